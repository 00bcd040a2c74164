import { execFileSync } from 'node:child_process';
import { renameSync } from 'node:fs';
import { chromium, type Browser, type Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { FabricBuilder } from '../../../../src/tools/ui/fabric.js';
import { TestLab } from '../../../support/lab.js';
import { eventually, Namespace } from '../../../support/namespace.js';
import { fullMesh, link, numbered, reading } from '../../../unit/tools/ui/readings.js';
import { spawnUi } from './ui-process.js';

const HOSTILE = '<img src=x onerror=alert(1)>\u202e"]';
const AS_SHOWN = '<img src=x onerror=alert(1)>\\u{202e}"]';

const UNWANTED =
  'WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,SpareRendererForSitePerProcess';

const locators = (n: number) => [
  { prefix: `fc00:0:${n}::/48` },
  { prefix: `fc00:80:${n}::/48`, algorithm: 128 },
];
const TOPOLOGY = {
  defaults: { colors: { red: 1 } },
  nodes: {
    a: {
      locators: locators(1),
      algorithms: [{ id: 128, metric: 'delay', 'exclude-colors': ['red'] }],
      policies: [
        {
          name: 'out',
          steer: ['2001:db8:900::/64'],
          to: 'transit',
          paths: [{ segments: [{ from: 'a', to: '10.0.0.2', member: 'to-b.m2' }] }],
        },
      ],
    },
    b: { locators: locators(2), router: { name: HOSTILE } },
  },
  peers: { transit: { asn: 64500 } },
  links: [
    { between: ['a', 'b'], members: 2, 'bundle-members': true, te: { delay: '1500us' } },
    { between: ['a', 'b'], te: { delay: '2ms', colors: ['red'] } },
    ['b', 'transit'],
  ],
};

const TIMEOUT = { timeout: 60_000, interval: 250 };

let lab: TestLab;
let namespace: Namespace;
let ui: ReturnType<typeof spawnUi>;
let browser: Browser;
let page: Page;
/** Errors, breaches of the security policy, dialogs and requests to anywhere else. */
const mishaps: string[] = [];

/** What cytoscape has drawn. It keeps itself on its container. */
async function drawn(selector: string) {
  // The map's size follows what is around it, and cytoscape catches up a little later.
  await page.waitForFunction(() => {
    const { _cyreg, clientWidth, clientHeight } = document.getElementById('map');
    return _cyreg.cy.width() === clientWidth && _cyreg.cy.height() === clientHeight;
  });
  return page.evaluate(
    (wanted) =>
      document
        .getElementById('map')
        ._cyreg.cy.$(wanted)
        .map((element) => ({
          ...{ id: element.id(), text: element.data('text') },
          at: element.isNode() ? element.renderedPosition() : element.renderedMidpoint(),
        })),
    selector,
  );
}
/** Where the nodes are on the map, whatever its zoom. */
const places = () =>
  page.evaluate(() =>
    document
      .getElementById('map')
      ._cyreg.cy.nodes()
      .map((node) => ({ id: node.id(), ...node.position() })),
  );
const textsOf = async (selector: string) => (await drawn(selector)).map(({ text }) => text).sort();
const shows = (selector: string, text: string | RegExp) =>
  vi.waitFor(
    async () =>
      expect(await page.evaluate((wanted) => document.querySelector(wanted)?.innerText, selector)).toMatch(
        text,
      ),
    TIMEOUT,
  );

async function clickOnMap(selector: string) {
  const [{ at }] = await drawn(selector);
  await page.click('#map', { position: at });
}

beforeAll(async () => {
  lab = new TestLab({ keep: true });
  namespace = new Namespace({ keep: true });
  namespace.enter();
  await lab.up(TOPOLOGY);
  ui = spawnUi(namespace, '--socket', lab.file('a', 'agent.sock'), '--listen', '127.0.0.1:0');
  browser = await chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    // The browser's own pages would cost nearly as much as ours.
    args: [
      '--disable-gpu',
      '--disable-software-rasterizer',
      '--disable-quic',
      `--disable-features=${UNWANTED}`,
    ],
  });
  const url = await ui.url();
  page = await browser.newPage({ viewport: { width: 1000, height: 600 } });
  page.on('console', (message) => mishaps.push(message.text()));
  page.on('pageerror', (error) => mishaps.push(error.message));
  page.on('dialog', (dialog) => mishaps.push(`dialog ${dialog.message()}`));
  page.on('request', (request) => request.url().startsWith(url) || mishaps.push(request.url()));
  await page.goto(url);
  await shows('#summary', '2 routers · 1 peer · 3 links');
});

afterEach(() => expect(mishaps.splice(0)).toEqual([]));

afterAll(async () => {
  await browser?.close();
  await lab.destroy();
  await namespace.destroy();
});

test('the map has this router, the peer, each member of the bundle and the TE values', async () => {
  expect(await textsOf('node.self')).toEqual(['a']);
  expect(await textsOf('node.peer')).toEqual(['transit\nAS 64500']);
  expect(await textsOf('edge.member')).toEqual(['', '1.5ms']);
  await clickOnMap('edge.member');
  await shows('#panel', /Delay\s+1.5ms\s+1.5ms.*Bundle members at a\s+to-b.m1\s+up/s);
});

test('a hostile name is text wherever it appears', async () => {
  await clickOnMap('node[text ^= "<img"]');
  expect(await page.textContent('#panel h2')).toBe(AS_SHOWN);
  expect(await page.textContent('#sids tbody button')).toBe(AS_SHOWN);
  expect(await page.locator('img').count()).toBe(1);
  await page.keyboard.press('Escape');
});

test('an algorithm shows who takes part, what it prunes and its metric', async () => {
  await page.selectOption('#algorithm', { label: '128 (delay)' });
  expect(await textsOf('node.faded')).toEqual(['transit\nAS 64500']);
  expect(await textsOf('edge.used')).toEqual(['', '1.5ms']);
  expect(await textsOf('edge.pruned')).toEqual(['pruned']);
  await shows('#panel', /Pruned links.*exclude-colors 1/s);
  await page.selectOption('#algorithm', '');
});

test("a policy's path is lit down to the member and the exit", async () => {
  await page.click('#panel button:has-text("to transit")');
  expect((await drawn('edge.path')).map(({ id }) => id)).toEqual([
    expect.stringMatching(/ to-b #1$/),
    expect.stringMatching(/ to-transit #0$/),
  ]);
  await page.click('#panel .close');
  expect(await drawn('.path')).toEqual([]);
});

test('the filter finds a SID, whose counter follows the packets', async () => {
  const { sid } = (await lab.view('a', 'sids')).find(({ behavior }) => behavior === 'End');
  await page.fill('#filter', `${sid} installed`);
  await shows('#sid-count', /^1 of/);
  await shows('#sids tbody', /\s0\s+0 B\s/);
  await lab.attempt('b', `ping -c 3 -i 0.02 -W 0.1 ${sid}`);
  await shows('#sids tbody', /\s3\s+\d+ B\s/);
  await page.keyboard.press('Escape');
});

test('cuts show up live, while nothing moves and the selection stays', async () => {
  await clickOnMap('node.self');
  const before = await places();
  await lab.run('b', 'ip link set to-a.2 down');
  await lab.run('b', 'ip link set to-a.m1 down');
  await shows('#panel', 'members down: 1 of 2');
  await shows('#summary', '1 down');
  expect(await drawn('edge.down')).toHaveLength(2);
  expect(await places()).toEqual(before);
  expect(await textsOf('.chosen')).toEqual(['a']);
});

test('choosing from the panel brings back what was panned out of view', async () => {
  await page.evaluate(() => void document.getElementById('map')._cyreg.cy.panBy({ x: 5000, y: 0 }));
  await page.click('#summary button');
  const [{ at }] = await drawn('node.self');
  expect(at.x).toBeCloseTo((await page.locator('#map').boundingBox()).width / 2, -2);
});

test('an agent that goes and returns is told of, over its last state', async () => {
  const socket = lab.file('a', 'agent.sock');
  renameSync(socket, `${socket}.away`);
  await shows('#banner', 'This is the last known state. no agent is listening');
  expect(await drawn('node')).toHaveLength(3);
  renameSync(`${socket}.away`, socket);
  await shows('#banner', /^$/);
});

test('the map follows the theme of the system, until the button says otherwise', async () => {
  const ink = () =>
    page.evaluate(() => document.getElementById('map')._cyreg.cy.$('node.router').style('color'));
  const light = await ink();
  await page.emulateMedia({ colorScheme: 'dark' });
  await eventually(async () => expect(await ink()).not.toBe(light));
  await page.click('#theme');
  expect(await ink()).toBe(light);
});

test('a new leaf joins its row, and a one-way link and an ignored SID give their reasons', async () => {
  const builder = new FabricBuilder();
  const [spines, leaves] = [numbered('spine', 2), numbered('leaf', 4)];
  let fabric = builder.build(reading([...spines, ...leaves], fullMesh(leaves, spines)), 0);
  await page.route('**/snapshot.json', (route) => route.fulfill({ json: { period: 1000, fabric } }));
  await page.reload();
  await shows('#summary', '6 routers');
  const before = await places();

  const [oneWay] = link('leaf5', 'spine2', { state: 'ignored', reasonCode: 'one-way' });
  const sid = { sid: 'fc00::1', node: 'leaf1', behavior: 'End', flavors: [], algorithm: 0, state: 'valid' };
  const sids = [sid, { ...sid, sid: 'fd00::1', state: 'ignored', reason: 'no locator covers it' }];
  const links = [...fullMesh(leaves, spines), ...link('leaf5', 'spine1'), oneWay];
  fabric = builder.build(reading([...spines, ...leaves, 'leaf5'], links, { sids }), 1);
  await shows('#panel', 'only leaf5 advertises it as up');
  await shows('#sids tbody', /^fd00::1.*ignored\s+no locator covers it/s);
  expect(await textsOf('edge.one-way')).toEqual(['one-way']);
  const after = await places();
  expect(after.slice(0, -1)).toEqual(before);
  expect(after.at(-1).y).toBe(before.at(-1).y);
});
