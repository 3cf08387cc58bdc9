// Preloaded into a function's process. The Functions Framework has no option for its address, and takes them all.
import { Server } from 'node:http';

const listen = Server.prototype.listen;

Server.prototype.listen = function (port, onListening) {
  this.once('listening', () => console.log(`listening on port ${this.address().port}`));
  return listen.call(this, Number(port), '127.0.0.1', onListening);
};
