export * from '../raster/filters.ts'
