/** npm passes a signal only to the shell that it runs a command in, which ends without passing it on. */
export function endWithShell() {
  const shell = process.ppid
  const check = setInterval(() => {
    if (process.ppid === shell) return
    clearInterval(check)
    process.kill(process.pid, 'SIGTERM')
  }, 200).unref()
}
