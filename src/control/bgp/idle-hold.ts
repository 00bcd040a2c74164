import { Alarm } from '../../base/clock.js';
import { BgpError, CeaseSubcode, ErrorCode } from '../../wire/notification.js';
import { encodeNotification } from './session/state-machine.js';
import type { Connection } from './session/transport.js';

/** Each session costs a pass over the database, so one that keeps failing may not come back at will. */
const FLAPS_ALLOWED = 10;
const FLAP_PAUSE = 1000;

const CEASE_PAUSED = new BgpError(ErrorCode.cease, CeaseSubcode.connectionRejected, 'the peer is paused');

/** RFC 4271 §8.1.1's IdleHoldTimer: while it runs, a peer is neither called nor answered. */
export class IdleHold extends Alarm {
  /** Takes the number of short sessions in a row. */
  damp(flaps: number): void {
    if (flaps > FLAPS_ALLOWED) this.start(FLAP_PAUSE);
  }

  /** True if it has turned the connection away. */
  refuses(connection: Connection): boolean {
    if (!this.running) return false;
    connection.write(encodeNotification(CEASE_PAUSED));
    connection.close();
    return true;
  }
}
