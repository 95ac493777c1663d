/** Where the caller may start to place its buffers. Every kernel exports this. */
export function heapStart(): usize {
  return __heap_base
}
