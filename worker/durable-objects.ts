export { Coordinator } from './admin/coordinator.ts'
