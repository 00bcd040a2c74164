import { existsSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';
import { parseAddress, type Address } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Stored } from '../base/stored.js';
import type { SettingGroups } from '../dataplane/host/original-settings.js';
import { ownershipFile, type OwnershipRecord } from '../dataplane/reconcile/ownership.js';
import { StateFile, thisHost } from '../linux/state-file.js';

const canonicalAddress = z.string().refine((text) => parseAddress(text) === text, 'not an address');
const hostSettings = z.object({
  host: z.string(),
  groups: z.record(z.string(), z.array(z.tuple([z.string(), z.string()]))),
});

export interface State {
  readonly settings: Stored<SettingGroups>;
  readonly ownership: Stored<OwnershipRecord>;
  readonly bootCount: Stored<number>;
  readonly allocations: Stored<Record<string, Address>>;
  readonly labels: Stored<Record<string, number>>;
}

/** What the agent remembers across restarts, a file for each value. */
export function stateDirectory(directory: string, log: Log): State {
  return {
    settings: ofThisHost(new StateFile(join(directory, 'settings.json'), hostSettings, log)),
    ownership: ownershipFile(directory, log),
    bootCount: new StateFile(join(directory, 'boot-count.json'), z.uint32(), log),
    allocations: new StateFile(join(directory, 'sids.json'), z.record(z.string(), canonicalAddress), log),
    labels: new StateFile(join(directory, 'labels.json'), z.record(z.string(), z.uint32()), log),
  };
}

/** An agent that left entries in the kernel has written these files, so one that is missing was lost. */
export function reportLostFiles(directory: string, hasLocators: boolean, log: Log): void {
  for (const name of ['boot-count.json', ...(hasLocators ? ['sids.json'] : [])]) {
    const path = join(directory, name);
    if (!existsSync(path)) log.warn({ path }, 'a state file is missing; going on without it');
  }
}

function ofThisHost(file: Stored<{ host: string; groups: SettingGroups }>): Stored<SettingGroups> {
  return {
    load: () => {
      const stored = file.load();
      return stored?.host === thisHost() ? stored.groups : undefined;
    },
    save: (groups) => {
      file.save({ host: thisHost(), groups });
    },
  };
}
