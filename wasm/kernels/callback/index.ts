// A C function pointer must be a WASM function. Emscripten makes one by compiling a module while it runs, which
// Workers forbid, so this is that module, compiled ahead.
declare function target(a: i32, b: i32, c: i32, d: i32): i32

export function callback(a: i32, b: i32, c: i32, d: i32): i32 {
  return target(a, b, c, d)
}
