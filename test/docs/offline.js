// Loaded before each snippet. The check sets up no server, so a snippet has nothing that it may connect to.
import { Socket } from "node:net"

Socket.prototype.connect = () => {
  throw new Error("A snippet that is run may not open a connection.")
}
