import type cytoscape from 'cytoscape';

export const NODE_SIZE = 36;

/** The colours are the style sheet's, so the map follows the theme. */
export function mapStyle(): cytoscape.StylesheetJson {
  const page = getComputedStyle(document.body);
  const color = (name: string): string => page.getPropertyValue(`--${name}`).trim();
  const line = (name: string): cytoscape.Css.Edge => ({
    'line-color': color(name),
    'source-arrow-color': color(name),
    'target-arrow-color': color(name),
    color: color(name),
  });
  const text = {
    'font-family': page.fontFamily,
    'text-background-color': color('canvas'),
    'text-background-opacity': 1,
    'text-background-shape': 'roundrectangle',
    'text-background-padding': '2px',
    'min-zoomed-font-size': 4,
    'overlay-opacity': 0,
  } as const;
  const beside = { 'text-valign': 'center', 'text-margin-y': 0 } as const;

  const nodes: Record<string, cytoscape.Css.Node> = {
    node: {
      ...text,
      ...{ width: NODE_SIZE, height: NODE_SIZE, label: 'data(text)', color: color('text') },
      ...{ 'font-size': 14, 'font-weight': 600, 'text-wrap': 'wrap', 'line-height': 1.2 },
      ...{ 'text-valign': 'bottom', 'text-margin-y': 7, 'background-color': color('router') },
      ...{ 'background-image': 'router.svg', 'background-width': '62%', 'background-height': '62%' },
      ...{ 'border-width': 2, 'border-color': color('canvas') },
    },
    'node[side = "above"]': { 'text-valign': 'top', 'text-margin-y': -7 },
    'node[side = "right"]': { ...beside, 'text-halign': 'right', 'text-margin-x': 8 },
    'node[side = "left"]': { ...beside, 'text-halign': 'left', 'text-margin-x': -8 },
    'node.peer': {
      shape: 'round-rectangle',
      'background-color': color('peer'),
      'background-image': 'peer.svg',
    },
    'node.path': { 'outline-width': 2.5, 'outline-color': color('path') },
    'node.self': {
      ...{ width: NODE_SIZE + 6, height: NODE_SIZE + 6, 'background-color': color('accent') },
      ...{
        color: color('accent'),
        label: (node: cytoscape.NodeSingular) => `${String(node.data('text'))}\nthis router`,
      },
    },
    'node.down': { 'background-color': color('down'), color: color('down') },
    'node.chosen': { 'outline-width': 7, 'outline-color': color('accent'), 'outline-opacity': 0.4 },
    'node.faded': { opacity: 0.35 },
  };
  const edges: Record<string, cytoscape.Css.Edge> = {
    edge: {
      ...text,
      ...line('link'),
      ...{ width: 2, 'curve-style': 'bezier', 'control-point-step-size': 14, 'arrow-scale': 0.95 },
      ...{ 'font-size': 12, color: color('muted') },
    },
    'edge[offset]': {
      'z-index': 1,
      'source-label': 'data(text)',
      'source-text-offset': (edge) => Number(edge.data('offset')),
    },
    'edge.external': { 'line-color': color('peer') },
    'edge.member': { width: 1.6 },
    'edge.used': { ...line('up'), width: 2.5 },
    'edge.pruned': { 'line-color': color('muted'), 'line-style': 'dashed', 'line-dash-pattern': [2, 5] },
    'edge.path': { ...line('path'), width: 4, 'font-weight': 700, 'z-index': 3 },
    'edge.path.member': { width: 3 },
    'edge.one-way': { ...line('warning'), 'line-style': 'dashed', 'z-index': 2 },
    'edge.down': { ...line('down'), 'line-style': 'dashed', 'z-index': 2 },
    'edge.forward': { 'target-arrow-shape': 'triangle', 'target-distance-from-node': 3 },
    'edge.backward': { 'source-arrow-shape': 'triangle', 'source-distance-from-node': 3 },
    'edge.chosen': { 'underlay-color': color('accent'), 'underlay-opacity': 0.25, 'underlay-padding': 6 },
    'edge.faded': { opacity: 0.25 },
  };
  return Object.entries({ ...nodes, ...edges }).map(([selector, style]) => ({ selector, style }));
}
