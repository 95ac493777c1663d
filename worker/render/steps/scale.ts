export * from '../../raster/scale.ts'
