export { Coordinator } from './tasks/coordinator.ts'
