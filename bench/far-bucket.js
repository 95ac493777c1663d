// Runs inside workerd. Shows the local folder as the R2 bucket, which spares copying the masters into one.

function bucketOver(files) {
  async function ask(key, method, headers) {
    const response = await files.fetch(`http://files/${key.split('/').map(encodeURIComponent).join('/')}`, {
      method,
      headers,
    })
    if (response.status === 404) return null
    const header = (name) => response.headers.get(name)
    const size = Number(header('Content-Range')?.split('/')[1] ?? header('Content-Length'))
    const uploaded = new Date(header('Last-Modified'))
    const range = { length: Number(header('Content-Length')) }
    return { size, uploaded, etag: `${size}-${uploaded.getTime()}`, range, body: response.body }
  }
  return {
    createMultipartUpload: undefined,
    head: (key) => ask(key, 'HEAD'),
    get: (key, { range: { offset, length } }) => ask(key, 'GET', { Range: `bytes=${offset}-${offset + length - 1}` }),
  }
}

const withBucket = ({ FILES, FILES_ROOT: _, ...env }) => ({ ...env, MASTERS: bucketOver(FILES) })

export const withFolderAsBucket = (worker) => ({
  fetch: (request, env, context) => worker.fetch(request, withBucket(env), context),
  queue: (batch, env, context) => worker.queue(batch, withBucket(env), context),
})
