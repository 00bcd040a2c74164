import type { Log } from '../../base/log.js';
import type { Topology } from '../topology/topology.js';
import type { AlgorithmRules } from './algorithm-rules.js';
import { elect, isFlexible, plainRules, rulesFrom, type Winner } from './algorithms.js';

const NO_DEFINITION = 'no reachable router defines it';

/** Why a router with a locator cannot take part, given the election's result (RFC 9350 §5.3). */
function obstacleOf(winner: Winner | undefined): string | undefined {
  if (!winner) return NO_DEFINITION;
  const { unsupported } = winner.definition;
  return unsupported && `the definition of ${winner.owner.label} has ${unsupported}, which is not supported`;
}

/** Equal for results that lead to the same paths, or to the same reason for having none. */
function outcomeOf(winner: Winner | undefined): string {
  return obstacleOf(winner) ?? JSON.stringify([winner?.definition.metricType, winner?.definition.affinity]);
}

/** Which of the algorithms that this router has a locator for it takes part in, and by what rules. */
export class Participation {
  /** Of those that it takes part in. A flexible algorithm is absent until its definition has arrived. */
  readonly rules = new Map<number, AlgorithmRules>();
  supported: ReadonlySet<number> = new Set();
  private flexible: readonly number[] = [];
  private readonly outcomes = new Map<number, string>();
  private readonly obstacles = new Map<number, string | undefined>();

  constructor(
    supported: ReadonlySet<number>,
    private readonly topology: Topology,
    private readonly log: Log,
  ) {
    this.setSupported(supported);
  }

  /** Returns the algorithms that came or went. */
  setSupported(supported: ReadonlySet<number>): number[] {
    const added = [...supported].filter((algorithm) => !this.supported.has(algorithm));
    const removed = [...this.supported].filter((algorithm) => !supported.has(algorithm));
    this.supported = supported;
    this.flexible = [...supported].filter(isFlexible);
    for (const algorithm of removed) {
      for (const table of [this.rules, this.outcomes, this.obstacles]) table.delete(algorithm);
    }
    for (const algorithm of added) {
      if (isFlexible(algorithm)) this.obstacles.set(algorithm, NO_DEFINITION);
      else this.rules.set(algorithm, plainRules(algorithm));
    }
    return [...added, ...removed];
  }

  /** Why it stays out of an algorithm that it has a locator for. */
  obstacleTo(algorithm: number): string | undefined {
    return this.obstacles.get(algorithm);
  }

  /** The same, as the reason for a locator, a route or a SID. */
  absenceFrom(algorithm: number): string | undefined {
    const obstacle = this.obstacleTo(algorithm);
    return obstacle && `this router takes no part in algorithm ${algorithm}: ${obstacle}`;
  }

  isOutdated(): boolean {
    return this.flexible.some(
      (algorithm) => outcomeOf(elect(this.topology, algorithm)) !== this.outcomes.get(algorithm),
    );
  }

  /** Holds the elections, and returns the algorithms whose outcome changed. */
  update(): number[] {
    return this.flexible.filter((algorithm) => this.adopt(algorithm, elect(this.topology, algorithm)));
  }

  private adopt(algorithm: number, winner: Winner | undefined): boolean {
    const before = this.outcomes.get(algorithm);
    const outcome = outcomeOf(winner);
    if (outcome === before) return false;
    const rules = winner && rulesFrom(winner.definition);
    const reason = obstacleOf(winner);
    if (rules) {
      const message = this.rules.has(algorithm) ? 'algorithm has a new definition' : 'joined algorithm';
      this.log.info({ algorithm, metric: rules.metricType, definedBy: winner.owner.label }, message);
      this.rules.set(algorithm, rules);
    } else if (this.rules.delete(algorithm)) {
      this.log.warn({ algorithm, reason }, 'left algorithm');
    } else if (winner) {
      this.log.warn({ algorithm, reason }, 'cannot join algorithm');
    } else {
      this.log.info({ algorithm }, 'waiting for a definition of algorithm');
    }
    this.outcomes.set(algorithm, outcome);
    this.obstacles.set(algorithm, reason);
    return true;
  }
}
