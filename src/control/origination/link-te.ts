import { Alarm, type Clock } from '../../base/clock.js';
import { isSameData } from '../../base/equal.js';
import type { Settings } from '../../base/settings.js';
import type { Config, LinkConfig, MeasureConfig, TeConfig, Threshold } from '../../config/config.js';
import type { Interfaces } from '../../model/interface.js';
import type { TeAttributes } from '../../model/te.js';

export interface LinkTeOptions {
  readonly settings: Settings<Pick<Config, 'links' | 'externalPeers'>>;
  readonly clock: Clock;
  /** The interface's counter, or undefined if it cannot be read. */
  readonly transmittedBytes: (name: string) => number | undefined;
  /** A speed or a measurement has changed what `attributesOf` gives, or a bundle's members have changed. */
  readonly changed: () => void;
}

/** A link's use, averaged from its byte counter, and when a new average is worth flooding (RFC 8570 §5 to §7). */
class Utilization {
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

interface Meter {
  readonly utilization: Utilization;
  readonly alarm: Alarm;
}

/** The TE attributes of this router's links and bundle members: those configured, known to the host, or measured. */
export class LinkTe {
  private configs = new Map<string, TeConfig | undefined>();
  private bundles: readonly string[] = [];
  private interfaces: Interfaces = new Map();
  private readonly meters = new Map<string, Meter>();

  constructor(private readonly options: LinkTeOptions) {
    options.settings.onChange(() => {
      this.start();
    });
  }

  start(): void {
    const { links, externalPeers } = this.options.settings.current;
    this.configure([...links, ...externalPeers.flatMap((peer) => peer.links)]);
  }

  stop(): void {
    this.configure([]);
  }

  setInterfaces(interfaces: Interfaces): void {
    const before = this.hostInputs();
    this.interfaces = interfaces;
    if (!isSameData(before, this.hostInputs())) this.options.changed();
  }

  attributesOf(name: string): TeAttributes {
    const te = { ...this.configs.get(name)?.attributes, bandwidth: this.bandwidthOf(name) };
    const utilizedBandwidth = this.meters.get(name)?.utilization.advertised;
    if (utilizedBandwidth === undefined) return te;
    // RFC 8570 §4.6. With no reservations, the residual bandwidth is all of it.
    const residual = te.residualBandwidth ?? te.bandwidth;
    const availableBandwidth = residual === undefined ? undefined : Math.max(0, residual - utilizedBandwidth);
    return { ...te, utilizedBandwidth, availableBandwidth };
  }

  /** A measurement that goes on keeps its advertised value and its hold-down. */
  private configure(links: readonly Pick<LinkConfig, 'interface' | 'te' | 'bundle'>[]): void {
    this.configs = new Map([
      ...links.flatMap(({ bundle }) => Object.entries(bundle?.te ?? {})),
      ...links.map((link) => [link.interface, link.te] as const),
    ]);
    this.bundles = links.filter(({ bundle }) => bundle).map((link) => link.interface);
    for (const [name, { alarm }] of this.meters) {
      if (this.configs.get(name)?.measure) continue;
      alarm.stop();
      this.meters.delete(name);
    }
    for (const [name, te] of this.configs) if (te?.measure) this.measure(name, te.measure);
  }

  private hostInputs(): unknown {
    const members = this.bundles.map((name) => this.interfaces.get(name)?.members ?? []);
    const names = [...this.configs.keys(), ...members.flat().map(({ name }) => name)];
    return [members, names.map((name) => this.bandwidthOf(name))];
  }

  private bandwidthOf(name: string): number | undefined {
    return this.configs.get(name)?.attributes.bandwidth ?? this.interfaces.get(name)?.speed;
  }

  private measure(name: string, settings: MeasureConfig): void {
    const meter = this.meters.get(name);
    if (meter) {
      if (settings.interval !== meter.utilization.settings.interval) meter.alarm.restart(settings.interval);
      meter.utilization.settings = settings;
      return;
    }
    const { clock, transmittedBytes, changed } = this.options;
    const utilization = new Utilization(settings);
    const sample = (): void => {
      alarm.start(utilization.settings.interval);
      if (utilization.sample(clock.now(), transmittedBytes(name), this.bandwidthOf(name))) changed();
    };
    const alarm = new Alarm(clock, sample);
    this.meters.set(name, { utilization, alarm });
    sample();
  }
}
