// A Vitest pool whose workers are in guests. Vitest itself stays on the host, where it selects, compiles and reports
// at full speed; only the tests are emulated.
import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onMessage, sendMessage } from './channel.js';

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Moves the streams aside, so that nothing that a test prints is taken for a message. */
const WITH_PRIVATE_STREAMS = ['sh', '-c', 'exec "$@" 3<&0 4>&1 </dev/null >&2', 'sh'];

class GuestWorker extends EventEmitter {
  #version;
  #options;
  #guest;
  #ended;

  constructor(name, version, options) {
    super();
    this.name = name;
    this.#version = version;
    this.#options = options;
  }

  async start() {
    const { env, execArgv } = this.#options;
    const worker = [...WITH_PRIVATE_STREAMS, process.execPath, ...execArgv, beside('worker.js')];
    this.#guest = spawn(beside('run.sh'), [this.#version, ...worker], {
      env,
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    this.#ended = once(this.#guest, 'exit');
    this.#guest.on('exit', () => this.emit('exit'));
    // A write fails only when the guest has ended, and that is reported as such.
    this.#guest.stdin.on('error', () => {});
    onMessage(this.#guest.stdout, (message) => this.emit(message === 'ready' ? 'ready' : 'message', message));

    const [outcome] = await Promise.race([once(this, 'ready'), this.#ended]);
    if (outcome !== 'ready') throw new Error(`The Linux ${this.#version} guest ended with status ${outcome}`);
  }

  async stop() {
    this.#guest.kill();
    await this.#ended;
  }

  send(message) {
    sendMessage(this.#guest.stdin, message);
  }

  deserialize(message) {
    return message;
  }
}

export function guestPool(version) {
  const name = `linux-${version}`;
  return { name, createPoolWorker: (options) => new GuestWorker(name, version, options) };
}
