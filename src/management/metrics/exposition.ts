import { Counter, Gauge, Registry } from 'prom-client';
import { escapeText } from '../../base/text.js';

export type Labels = Readonly<Record<string, string | number>>;

/** A sample without a value is left out. */
export type Sample = readonly [labels: Labels, value: number | boolean | undefined];

/** A single number is a series without labels. */
type Samples = readonly Sample[] | number | undefined;

/** A series for each state, of which the present one is 1. */
export function stateSet(labels: Labels, states: readonly string[], present: string): Sample[] {
  return states.map((state) => [{ ...labels, state }, state === present]);
}

/** A series for each key. */
export function byKey(label: string, values: object, labels: Labels = {}): Sample[] {
  return Object.entries(values).map(([key, value]) => [{ ...labels, [label]: key }, Number(value)]);
}

/** The text of one scrape. Nothing is kept between scrapes, so a series ends when its subject is removed. */
export class Exposition {
  private readonly registry = new Registry();

  gauge(name: string, help: string, samples: Samples): void {
    this.add(Gauge, name, help, samples);
  }

  counter(name: string, help: string, samples: Samples): void {
    this.add(Counter, name, help, samples);
  }

  text(): Promise<string> {
    return this.registry.metrics();
  }

  private add(Metric: typeof Gauge | typeof Counter, name: string, help: string, samples: Samples): void {
    const all: readonly Sample[] = typeof samples === 'object' ? samples : [[{}, samples]];
    const present = all.filter(([, value]) => value !== undefined);
    const [first] = present;
    if (!first) return;
    const metric = new Metric({ name, help, labelNames: Object.keys(first[0]), registers: [this.registry] });
    for (const [labels, value] of present) {
      // The format escapes only quotes, backslashes and line feeds, and its readers include terminals.
      const escaped = Object.entries(labels).map(
        ([label, text]) => [label, escapeText(String(text))] as const,
      );
      metric.inc(Object.fromEntries(escaped), Number(value));
    }
  }
}
