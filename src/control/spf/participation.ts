import { isSameData } from '../../base/equal.js';
import type { Log } from '../../base/log.js';
import {
  isFlexible,
  plainRules,
  rulesFrom,
  type AlgorithmRules,
  type ElectedDefinition,
} from './algorithms.js';

const NO_DEFINITION = 'no reachable router defines it';

/** Why a router with a locator cannot take part, given the election's result (RFC 9350 §5.3). */
function obstacleOf(elected: ElectedDefinition | undefined): string | undefined {
  if (!elected) return NO_DEFINITION;
  const { unsupported } = elected.definition;
  return unsupported && `the definition of ${elected.owner.label} has ${unsupported}, which is not supported`;
}

/** What a definition means for this router: its metric and constraints, or the reason for not taking part. */
function effectOf(elected: ElectedDefinition | undefined): unknown {
  return obstacleOf(elected) ?? [elected?.definition.metricType, elected?.definition.affinity];
}

/** This router supports each algorithm that it has a locator for, and takes part in those with a usable definition. */
export class Participation {
  /** The algorithms that it takes part in. A flexible algorithm is absent until its definition has arrived. */
  readonly rules = new Map<number, AlgorithmRules>();
  supported: ReadonlySet<number> = new Set();
  private flexible: readonly number[] = [];
  private readonly effects = new Map<number, unknown>();
  private readonly obstacles = new Map<number, string | undefined>();

  constructor(
    supported: ReadonlySet<number>,
    private readonly elect: (algorithm: number) => ElectedDefinition | undefined,
    private readonly log: Log,
  ) {
    this.setSupported(supported);
  }

  /** Returns the algorithms that were added or removed. */
  setSupported(supported: ReadonlySet<number>): number[] {
    const added = [...supported].filter((algorithm) => !this.supported.has(algorithm));
    const removed = [...this.supported].filter((algorithm) => !supported.has(algorithm));
    this.supported = supported;
    this.flexible = [...supported].filter(isFlexible);
    for (const algorithm of removed) {
      for (const table of [this.rules, this.effects, this.obstacles]) table.delete(algorithm);
    }
    for (const algorithm of added) {
      if (isFlexible(algorithm)) this.obstacles.set(algorithm, NO_DEFINITION);
      else this.rules.set(algorithm, plainRules(algorithm));
    }
    return [...added, ...removed];
  }

  /** Why this router takes no part in an algorithm that it supports. */
  obstacleTo(algorithm: number): string | undefined {
    return this.obstacles.get(algorithm);
  }

  /** The same reason as a whole sentence, for a locator, a route or a SID. */
  absenceFrom(algorithm: number): string | undefined {
    const obstacle = this.obstacleTo(algorithm);
    return obstacle && `this router takes no part in algorithm ${algorithm}: ${obstacle}`;
  }

  isOutdated(): boolean {
    return this.flexible.some(
      (algorithm) => !isSameData(effectOf(this.elect(algorithm)), this.effects.get(algorithm)),
    );
  }

  /** Holds the elections, and returns the algorithms whose rules have changed. */
  update(): number[] {
    return this.flexible.filter((algorithm) => this.adopt(algorithm, this.elect(algorithm)));
  }

  private adopt(algorithm: number, elected: ElectedDefinition | undefined): boolean {
    const effect = effectOf(elected);
    if (isSameData(effect, this.effects.get(algorithm))) return false;
    const rules = elected && rulesFrom(elected.definition);
    const reason = obstacleOf(elected);
    if (rules) {
      const message = this.rules.has(algorithm) ? 'algorithm has a new definition' : 'joined algorithm';
      this.log.info({ algorithm, metric: rules.metricType, definedBy: elected.owner.label }, message);
      this.rules.set(algorithm, rules);
    } else if (this.rules.delete(algorithm)) {
      this.log.warn({ algorithm, reason }, 'left algorithm');
    } else if (elected) {
      this.log.warn({ algorithm, reason }, 'cannot join algorithm');
    } else {
      this.log.info({ algorithm }, 'waiting for a definition of algorithm');
    }
    this.effects.set(algorithm, effect);
    this.obstacles.set(algorithm, reason);
    return true;
  }
}
