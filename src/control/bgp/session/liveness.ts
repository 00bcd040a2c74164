import { Alarm, type Clock } from '../../../base/clock.js';
import { BgpError, ErrorCode } from '../../../wire/notification.js';

/** RFC 4271 §4.4. */
const SHORTEST_KEEPALIVE_INTERVAL = 1000;
/** RFC 9687 §6. */
const SHORTEST_SEND_HOLD_TIME = 8 * 60_000;

export interface LivenessEvents {
  sendKeepalive(): void;
  expired(error: BgpError): void;
}

/** The timers of one connection: hold and keepalive (RFC 4271 §8), and send hold (RFC 9687). */
export class Liveness {
  private holdTime = 0;
  private lastHeard = 0;
  private lastKeepalive = -Infinity;
  private overdue = false;
  private readonly hold: Alarm;
  private readonly keepalive: Alarm;
  private readonly sendHold: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly events: LivenessEvents,
  ) {
    this.hold = new Alarm(clock, () => {
      this.checkHold();
    });
    this.keepalive = new Alarm(clock, () => {
      this.sendKeepalive();
    });
    this.sendHold = new Alarm(clock, () => {
      events.expired(new BgpError(ErrorCode.sendHoldTimerExpired, 0, 'the neighbor has stopped reading'));
    });
  }

  /** A hold time of 0 stops the hold timer. */
  setHoldTime(holdTime: number): void {
    this.holdTime = holdTime;
    this.heard();
    if (holdTime > 0) this.hold.restart(holdTime);
    else this.hold.stop();
  }

  /** This runs for every read, so it only notes the time, and the timer checks that when it expires. */
  heard(): void {
    this.lastHeard = this.clock.now();
    this.overdue = false;
  }

  sendKeepalive(): void {
    this.lastKeepalive = this.clock.now();
    if (this.holdTime > 0) this.keepalive.restart(Math.floor(this.holdTime / 3));
    this.events.sendKeepalive();
  }

  /** Brings the next KEEPALIVE forward. A neighbour that has restarted answers it with a TCP reset. */
  probe(): void {
    this.keepalive.restart(Math.max(0, this.lastKeepalive + SHORTEST_KEEPALIVE_INTERVAL - this.clock.now()));
  }

  setWritable(writable: boolean): void {
    if (writable) this.sendHold.stop();
    else if (this.holdTime > 0) this.sendHold.start(Math.max(SHORTEST_SEND_HOLD_TIME, 2 * this.holdTime));
  }

  stop(): void {
    this.hold.stop();
    this.keepalive.stop();
    this.sendHold.stop();
  }

  private checkHold(): void {
    const left = this.lastHeard + this.holdTime - this.clock.now();
    if (left > 0) {
      this.hold.start(left);
    } else if (!this.overdue) {
      // If it was this process that stalled, the neighbour's messages are waiting to be read.
      this.overdue = true;
      this.hold.start(0);
    } else {
      const fault = `nothing was received for ${this.holdTime / 1000} s`;
      this.events.expired(new BgpError(ErrorCode.holdTimerExpired, 0, fault));
    }
  }
}
