import { Alarm, type Clock } from '../../base/clock.js';
import { isSameData } from '../../base/equal.js';
import type { LinkConfig, MeasureConfig, TeConfig } from '../../config/config.js';
import type { Interfaces } from '../../model/interface.js';
import type { TeAttributes } from '../../model/te.js';
import { Utilization } from './utilization.js';

export interface LinkTeOptions {
  readonly clock: Clock;
  /** The interface's counter, or undefined if it cannot be read. */
  readonly transmittedBytes: (name: string) => number | undefined;
  /** A speed or a measurement has changed what `attributesOf` gives, or a bundle's members have changed. */
  readonly changed: () => void;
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

  constructor(private readonly options: LinkTeOptions) {}

  /** A measurement that goes on keeps its advertised value and its hold-down. */
  configure(links: readonly Pick<LinkConfig, 'interface' | 'te' | 'bundle'>[]): void {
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
