import { sceneOf, type Choices } from './choices.js';
import { element, find, patch } from './dom.js';
import { followTheme, showStatus, showSummary } from './header.js';
import { FabricMap } from './map.js';
import { panelOf } from './panel.js';
import { sidTableOf } from './sid-table.js';
import type { Fabric, Snapshot } from './snapshot.js';

/** In milliseconds. */
const PERIOD = 1000;
const TIMEOUT = 15_000;

const choices: Choices = { selected: '', algorithm: '', policy: '', measure: 'auto', filter: '' };
const filter = find('filter', HTMLInputElement);
const map = new FabricMap(find('map', HTMLElement), (selected) => {
  choose({ selected });
});
let fabric: Fabric | undefined;

function offer(id: 'algorithm' | 'policy', none: string, options: (readonly [string, string])[]): void {
  const select = find(id, HTMLSelectElement);
  patch(
    select,
    [['', none] as const, ...options].map(([value, text]) => element('option', { value }, text)),
  );
  const value = options.some(([option]) => option === choices[id]) ? choices[id] : '';
  if (select.value !== value) select.value = value;
  select.disabled = options.length === 0;
}

function render(): void {
  if (!fabric) return;
  const scene = sceneOf(fabric, choices);
  showSummary(fabric);
  offer(
    'algorithm',
    'all',
    fabric.algorithms.map(({ id, algorithm, metric }) => [id, `${algorithm} (${metric ?? 'undefined'})`]),
  );
  offer(
    'policy',
    'none',
    fabric.policies.map(({ id, name }) => [id, name]),
  );
  patch(find('panel', HTMLElement), panelOf(scene));
  const { caption, table } = sidTableOf(scene);
  patch(find('sid-count', HTMLElement), [caption]);
  patch(find('sids', HTMLElement), table);
  map.draw(scene);
}

function choose(change: Partial<Choices>): void {
  Object.assign(choices, change);
  render();
  find('panel', HTMLElement).scrollTop = 0;
}

/** The choice that an id is a value of. */
function slotOf(id: string): string {
  return /^(policy|algorithm):/.exec(id)?.[1] ?? 'selected';
}

async function fetchSnapshot(): Promise<Snapshot> {
  try {
    const response = await fetch('snapshot.json', { signal: AbortSignal.timeout(TIMEOUT) });
    return (await response.json()) as Snapshot;
  } catch {
    return { trouble: 'sr6 ui does not answer: start it again, and this page goes on', period: PERIOD };
  }
}

/** A hidden page asks nothing, and so costs the agent nothing. */
async function follow(): Promise<void> {
  try {
    if (document.hidden) return;
    const snapshot = await fetchSnapshot();
    fabric = snapshot.fabric ?? fabric;
    showStatus(snapshot, fabric !== undefined);
    render();
  } finally {
    setTimeout(() => void follow(), PERIOD);
  }
}

for (const id of ['algorithm', 'policy', 'measure']) {
  const select = find(id, HTMLSelectElement);
  select.addEventListener('change', () => {
    choose({ [id]: select.value });
  });
}
filter.addEventListener('input', () => {
  choose({ filter: filter.value });
});
document.addEventListener('click', ({ target }) => {
  const {
    choose: chosen,
    drop,
    action,
  } = (target instanceof Element && target.closest('button')?.dataset) || {};
  if (chosen !== undefined) {
    choose({ [slotOf(chosen)]: chosen });
    map.reveal(chosen);
  }
  if (drop !== undefined) choose({ [slotOf(drop)]: '' });
  if (action === 'fit' || action === 'arrange') map[action]();
});
document.addEventListener('keydown', (event) => {
  if (event.key === 'Escape') {
    filter.value = '';
    choose({ selected: '', filter: '' });
  } else if (event.key === '/' && event.target !== filter) {
    event.preventDefault();
    filter.focus();
  }
});
followTheme(find('theme', HTMLElement), () => {
  map.restyle();
});
void follow();
