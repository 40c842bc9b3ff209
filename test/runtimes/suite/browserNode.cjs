// What the job controller uses of Node's modules, for a browser. Its sockets are made of a BroadcastChannel.
const unique = () => Math.random().toString(36).slice(2)

class Socket {
  listeners = { data: new Set(), close: new Set(), error: new Set() }

  constructor(send, release) {
    this.send = send
    this.release = release
  }

  on(event, listener) {
    this.listeners[event === "line" ? "data" : event].add(listener)
    return this
  }

  once(event, listener) {
    let isDone = false
    return this.on(event, (data) => isDone || ((isDone = true), listener(data)))
  }

  receive(data) {
    if (data === undefined) this.release()
    for (const listener of this.listeners[data === undefined ? "close" : "data"]) listener(data)
  }

  write(data, written) {
    this.send(data)
    if (written) setTimeout(written)
  }

  end(data) {
    this.send(data)
    this.destroy()
  }

  destroy() {
    this.send(undefined)
    this.send = () => {}
    this.release()
  }
}

exports.connect = (path) => {
  const [channel, id] = [new BroadcastChannel(path), unique()]
  let isOpen = true
  const close = () => ((isOpen = false), channel.close())
  const socket = new Socket((data) => isOpen && channel.postMessage({ from: id, data }), close)
  channel.onmessage = ({ data: { data, to } }) => to === id && socket.receive(data)
  return socket
}

exports.createServer = (accept) => {
  const sockets = new Map()
  let channel
  const receive = ({ data: { data, from } }) => {
    if (!sockets.has(from)) {
      const send = (answer) => channel?.postMessage({ to: from, data: answer })
      sockets.set(from, new Socket(send, () => {}))
      accept(sockets.get(from))
    }
    sockets.get(from).receive(data)
  }
  return {
    listen(path, listening) {
      channel = Object.assign(new BroadcastChannel(path), { onmessage: receive })
      listening()
    },
    close(closed) {
      channel = void channel.close()
      closed()
    }
  }
}

exports.createInterface = (socket) => socket
exports.mkdtempSync = (prefix) => prefix + unique()
exports.rmSync = () => {}
exports.tmpdir = () => ""
exports.join = (...parts) => parts.join("/")
