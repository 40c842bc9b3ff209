import { installProject } from "./project.js"

export default ({ provide }) => {
  const { folder, remove, tarball } = installProject()
  provide("project", folder)
  provide("tarball", tarball)
  return remove
}
