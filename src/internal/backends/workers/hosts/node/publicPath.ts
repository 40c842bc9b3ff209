/** webpack's name for the address that it puts before the name of each file that it has built. */
declare let __webpack_public_path__: string | undefined

/**
 * Calls `spawn` with no such address, if it is one on the web. Next.js gives its server the browser's, `/_next/`, where a
 * thread would look for its file in vain. Without one, webpack names the file beside the others.
 */
export const withoutPublicPath = <A>(spawn: () => A): A => {
  if (typeof __webpack_public_path__ !== "string" || !/^(\/|https?:)/.test(__webpack_public_path__)) return spawn()
  const publicPath = __webpack_public_path__
  __webpack_public_path__ = ""
  try {
    return spawn()
  } finally {
    __webpack_public_path__ = publicPath
  }
}
