import { UserError } from '../../base/errors.js';
import { counted } from './wording.js';

/** In bytes: what an agent does not share with the others, and what each link of the fabric adds to that. */
const AGENT_MEMORY = 45e6;
const MEMORY_PER_LINK = 100e3;

export interface LabSize {
  readonly routers: number;
  readonly links: number;
}

function formatMemory(bytes: number): string {
  return bytes < 1e9 ? `${Math.round(bytes / 1e6)} MB` : `${(bytes / 1e9).toFixed(1)} GB`;
}

/** Better a refusal than the kernel's choice of which process to kill. */
export function requireMemory({ routers, links }: LabSize, available = process.availableMemory()): void {
  const each = AGENT_MEMORY + MEMORY_PER_LINK * links;
  const needed = routers * each;
  if (needed <= available) return;
  throw new UserError(
    `a lab of ${counted(routers, 'router')} needs about ${formatMemory(needed)} of memory ` +
      `(${formatMemory(each)} for each agent), and this machine has ${formatMemory(available)} available\n` +
      'nothing was built; --print writes the lab file, for you to cut down',
  );
}
