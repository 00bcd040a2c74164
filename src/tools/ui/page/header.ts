/** The page's header: the summary, the status banner and the theme button. */
import { element, find, patch } from './dom.js';
import type { Fabric, Snapshot } from './snapshot.js';

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function showSummary({ nodes, links, omitted }: Fabric): void {
  const self = nodes.find(({ kind }) => kind === 'self');
  const peers = nodes.filter(({ kind }) => kind === 'peer').length;
  const faults = ['one-way', 'down'].map((state) => {
    const { length } = links.filter((link) => link.state === state);
    return length > 0 && element('span', { class: 'badge', 'data-state': state }, `${length} ${state}`);
  });
  const sizes = [
    counted(nodes.length - peers, 'router'),
    peers > 0 && counted(peers, 'peer'),
    counted(links.length, 'link'),
  ];
  document.title = self ? `${self.name} · sr6` : 'sr6';
  patch(find('summary', HTMLElement), [
    self && element('button', { 'data-choose': self.id }, self.name),
    element('span', {}, sizes.filter(Boolean).join(' · ')),
    ...faults,
    omitted > 0 &&
      element('span', { class: 'badge', 'data-state': 'pending' }, `${omitted} farther nodes not drawn`),
  ]);
}

export function showStatus({ trouble, period }: Snapshot, hasFabric: boolean): void {
  const seconds = Math.round(period / 1000);
  const status = find('status', HTMLElement);
  status.dataset.state = trouble === undefined ? 'up' : 'down';
  patch(status, [trouble !== undefined ? 'not live' : seconds > 2 ? `every ${seconds}s` : 'live']);
  document.body.classList.toggle('stale', trouble !== undefined);
  const headline = hasFabric ? 'This is the last known state.' : 'Waiting for the agent.';
  patch(find('banner', HTMLElement), trouble === undefined ? [] : [element('b', {}, headline), ' ', trouble]);
}

/** Follows the system's theme until the button is pressed, and then remembers the choice. */
export function followTheme(button: HTMLElement, onChange: () => void): void {
  const system = matchMedia('(prefers-color-scheme: dark)');
  const root = document.documentElement;
  const apply = (): void => {
    root.dataset.theme = localStorage.getItem('theme') ?? (system.matches ? 'dark' : 'light');
    onChange();
  };
  system.addEventListener('change', apply);
  button.addEventListener('click', () => {
    const wantsDark = root.dataset.theme !== 'dark';
    if (wantsDark === system.matches) localStorage.removeItem('theme');
    else localStorage.setItem('theme', wantsDark ? 'dark' : 'light');
    apply();
  });
  apply();
}
