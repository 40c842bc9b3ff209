// A worker whose clock began an hour before its pool's, as after a laptop has slept.
import "./skew.js"
import "./faultsWorker.js"
