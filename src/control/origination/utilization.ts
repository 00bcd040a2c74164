import type { MeasureConfig, Threshold } from '../../config/config.js';

/** A link's use, averaged from its byte counter, and when a new average is worth flooding (RFC 8570 §5 to §7). */
export class Utilization {
  private previous: { readonly time: number; readonly bytes: number } | undefined;
  private announced: { readonly time: number; readonly value: number } | undefined;

  constructor(public settings: MeasureConfig) {}

  /** In bits a second. Undefined until an interval has been measured. */
  get advertised(): number | undefined {
    return this.announced?.value;
  }

  /** Takes a reading, undefined if there is no counter to read, and tells whether `advertised` changed. */
  sample(time: number, bytes: number | undefined, bandwidth: number | undefined): boolean {
    const { previous } = this;
    this.previous = bytes === undefined ? undefined : { time, bytes };
    // A counter that went back was reset, and says nothing about this interval.
    if (!previous || bytes === undefined || bytes < previous.bytes || time <= previous.time) return false;
    const average = Math.round(((bytes - previous.bytes) * 8000) / (time - previous.time));
    const value = Math.min(average, bandwidth ?? Infinity);
    if (!this.isDue(time, value, bandwidth)) return false;
    this.announced = { time, value };
    return true;
  }

  private isDue(time: number, value: number, bandwidth: number | undefined): boolean {
    const { announced } = this;
    if (!announced) return true;
    const { threshold, acceleratedThreshold, holdDown } = this.settings;
    const exceeds = (limit: Threshold): boolean =>
      Math.abs(value - announced.value) >
      ('percent' in limit ? ((bandwidth ?? announced.value) * limit.percent) / 100 : limit.bandwidth);
    if (acceleratedThreshold && exceeds(acceleratedThreshold)) return true;
    return time - announced.time >= holdDown && exceeds(threshold);
  }
}
