// The layers of src/, and the rule that imports form no cycle. Imports of types count too.

const CONTROL_BASE = ['wire', 'config'];

/** What each layer may import, besides itself, base/ and model/. */
const LAYERS = {
  wire: [],
  config: [],
  linux: [],
  'control/lsdb': CONTROL_BASE,
  'control/bgp': [...CONTROL_BASE, 'control/lsdb'],
  'control/topology': ['wire'],
  'control/rib': [],
  'control/spf': [...CONTROL_BASE, 'control/topology', 'control/rib'],
  'control/sids': [...CONTROL_BASE, 'control/spf'],
  'control/policy': [...CONTROL_BASE, 'control/topology', 'control/spf', 'control/rib'],
  control: CONTROL_BASE,
  dataplane: ['config', 'linux'],
  management: ['wire', 'config', 'control', 'dataplane'],
  agent: ['wire', 'config', 'linux', 'control', 'dataplane', 'management'],
  library: ['wire', 'config', 'control', 'management/views'],
  'cli/common': ['management/api'],
  'tools/conformance': ['config', 'linux', 'cli/common'],
  'tools/decode': ['wire', 'config', 'cli/common'],
  'tools/doctor': ['config', 'linux', 'dataplane', 'management', 'cli/common'],
  'tools/lab': ['config', 'linux', 'management', 'cli/common'],
  'tools/ui': ['management', 'cli/common'],
};

const within = (layers) => `^src/(${layers.join('|')})/`;

const only = (layer, allowed) => ({
  name: `layer ${layer}`,
  severity: 'error',
  from: { path: within([layer]) },
  to: { path: '^src/', pathNot: within([layer, ...allowed]) },
});

export default {
  forbidden: [
    { name: 'no cycle', severity: 'error', from: {}, to: { circular: true } },
    only('base', []),
    only('model', ['base']),
    ...Object.entries(LAYERS).map(([layer, allowed]) => only(layer, ['base', 'model', ...allowed])),
  ],
  options: { tsPreCompilationDeps: true, includeOnly: '^src/' },
};
