// The forward colour and wavelet transforms of T.800 annexes F and G, on areas { x0, y0, x1, y1, data }.

const K = 1.230174104914001
const LIFTS = [-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971]

export function areaFrom({ x0, y0, x1, y1 }, valueAt) {
  const width = x1 - x0
  const data = Float64Array.from({ length: width * (y1 - y0) }, (_, i) =>
    valueAt(x0 + (i % width), y0 + Math.floor(i / width)),
  )
  return { x0, y0, x1, y1, data, at: (x, y) => data[(y - y0) * width + x - x0] }
}

function analyseLine(data, first, step, start, length, reversible) {
  if (length === 1) {
    data[first] *= 1 + (start & 1)
    return
  }
  const at = (i) => first + step * (i < 0 ? 1 : i < length ? i : length - 2)
  const lift = (parity, change) => {
    for (let i = (start + parity) & 1; i < length; i += 2) data[at(i)] += change(data[at(i - 1)] + data[at(i + 1)])
  }
  if (reversible) {
    lift(1, (sum) => -Math.floor(sum / 2))
    lift(0, (sum) => Math.floor((sum + 2) / 4))
    return
  }
  for (const [index, weight] of LIFTS.entries()) lift(1 - (index & 1), (sum) => weight * sum)
  for (let i = 0; i < length; i++) data[at(i)] *= (start + i) & 1 ? K : 1 / K
}

/** LL, HL, LH and HH. Overwrites `area`. */
export function analyse(area, reversible) {
  const { x0, y0, x1, y1, data } = area
  for (let x = 0; x < x1 - x0; x++) analyseLine(data, x, x1 - x0, y0, y1 - y0, reversible)
  for (let y = 0; y < y1 - y0; y++) analyseLine(data, y * (x1 - x0), 1, x0, x1 - x0, reversible)
  return [0, 1, 2, 3].map((orientation) => {
    const [dx, dy] = [orientation & 1, orientation >> 1]
    const half = (value, offset) => Math.abs(Math.ceil((value - offset) / 2))
    const bounds = { x0: half(x0, dx), y0: half(y0, dy), x1: half(x1, dx), y1: half(y1, dy) }
    return areaFrom(bounds, (x, y) => area.at(2 * x + dx, 2 * y + dy))
  })
}

export function transformColour([{ data: a }, { data: b }, { data: c }], reversible) {
  for (let i = 0; i < a.length; i++) {
    const [red, green, blue] = [a[i], b[i], c[i]]
    a[i] = reversible ? Math.floor((red + 2 * green + blue) / 4) : 0.299 * red + 0.587 * green + 0.114 * blue
    b[i] = reversible ? blue - green : (blue - a[i]) / 1.772
    c[i] = reversible ? red - green : (red - a[i]) / 1.402
  }
}
