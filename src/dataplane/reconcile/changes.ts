import type { Netlink } from '../../linux/netlink/client.js';
import type { Request } from '../../linux/netlink/message.js';
import type { Refusal } from '../../linux/netlink/refusal.js';

/** A request to the kernel, with the book-keeping that follows from its answer. */
export interface Change {
  readonly request: Request;
  readonly onDone: () => void;
  readonly onRefused: (refusal: Refusal) => void;
  /** The error which says that the kernel is already as we want it. */
  readonly harmless?: string;
}

export async function commit(netlink: Netlink, changes: readonly Change[]): Promise<void> {
  if (changes.length === 0) return;
  const refusals = await netlink.batch(changes.map(({ request }) => request));
  changes.forEach((change, position) => {
    const refusal = refusals.get(position);
    if (refusal && refusal.code !== change.harmless) change.onRefused(refusal);
    else change.onDone();
  });
}
