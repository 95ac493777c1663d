export * from '../raster/axis.ts'
