import { writeFileSync } from 'node:fs'
import { Argument, program } from 'commander'
import { chart } from './chart.ts'
import { makeMasters } from './masters.ts'
import { markdownTable, type Suite } from './report.ts'
import { cold } from './suites/cold.ts'
import { download } from './suites/download.ts'
import { far } from './suites/far.ts'
import { firstLook } from './suites/first-look.ts'
import { flat } from './suites/flat.ts'
import { libraries } from './suites/libraries.ts'
import { load } from './suites/load.ts'
import { memory } from './suites/memory.ts'
import { prepare } from './suites/prepare.ts'
import { scale } from './suites/scale.ts'
import { tiles } from './suites/tiles.ts'
import { usage } from './suites/usage.ts'

const SUITES: Record<string, Suite> = {
  tiles,
  cold,
  far,
  flat,
  download,
  scale,
  load,
  memory,
  usage,
  libraries,
  prepare,
  'first-look': firstLook,
}

program
  .name('npm run bench --')
  .description(
    'Measures the real Worker in workerd, beside IIPImage where that is installed. Run nothing else meanwhile.',
  )
  .addArgument(new Argument('[suites...]').choices(Object.keys(SUITES)).default(['tiles', 'cold', 'far', 'flat']))
  .option('--masters <folder>', 'where the masters are made and kept', '.edgeloupe/bench')
  .option('--picture <file>', 'make the masters from this picture instead of a drawn one')
  .option('--only <names>', 'only these masters, with commas')
  .option('--seed <number>', 'chooses where viewers look', '1')
  .option('--runs <number>', 'each timing is the median of this many new servers', '3')
  .option('--seconds <number>', 'the length of the load suite', '300')
  .option('--chart <file>', 'write the tiles suite as an SVG chart')
  .parse()

const { masters: folder, picture, only, seed, runs, seconds, chart: chartFile } = program.opts<Record<string, string>>()
const options = { folder, seed: Number(seed), runs: Number(runs), seconds: Number(seconds) }

for (const name of program.processedArgs[0]) {
  const suite = SUITES[name]
  const masters = suite.masters.filter((master) => !only || only.split(',').includes(master))
  if (suite.masters.length > 0 && masters.length === 0) continue
  await makeMasters(folder, [...masters, ...(suite.yardsticks ?? [])], picture)
  const rows = await suite.run(masters, options)
  console.log(`\n## ${name}\n\n${markdownTable(rows)}`)
  if (suite === tiles && chartFile) writeFileSync(chartFile, chart(rows))
}
