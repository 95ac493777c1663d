export { type Admission, ListingGate as Visitor } from './listing-gate.ts'
