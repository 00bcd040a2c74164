import { test } from 'vitest';
import { report } from './support/figures.js';
import { compared, ForwardingRig, packetRates } from './support/forwarding-rig.js';
import { encaps, end, endX, transit } from './support/forwarding-traffic.js';

const MANY = 10_000;
const BURSTS = { burstSize: 2000, burstsPerRound: 100 };

test('eBPF against plain forwarding and a bare redirect', async () => {
  const [plain, ours] = [new ForwardingRig(), await new ForwardingRig().useEbpf()];
  const rates = await packetRates(
    {
      kernel: [plain, transit()],
      foreign: [ours, transit()],
      redirect: [await new ForwardingRig().useBareRedirect(), transit(0)],
      End: [ours, end()],
      'End.X': [ours, endX()],
      'H.Encaps': [ours, encaps()],
    },
    BURSTS,
  );
  for (const [name, target] of Object.entries({ End: 1.25, 'End.X': 1.25, 'H.Encaps': 1 })) {
    report(compared(`${name} in eBPF`, ['sr6', rates[name]], ['plain IPv6', rates.kernel], target));
    report(compared(`${name}, share of a bare redirect`, ['sr6', rates[name]], ['redirect', rates.redirect]));
  }
  report(compared('traffic that is not ours', ['attached', rates.foreign], ['not', rates.kernel], 0.95));
});

test('End with many SIDs', async () => {
  const [small, large] = [await new ForwardingRig().useEbpf(10), await new ForwardingRig().useEbpf(MANY)];
  const rates = await packetRates(
    { few: [small, end(10, MANY)], installed: [large, end(10, MANY)], used: [large, end(MANY, MANY)] },
    BURSTS,
  );
  report(compared('End, 10,000 SIDs installed', ['10,000', rates.installed], ['10', rates.few], 0.9));
  report(compared('End, 10,000 SIDs all in use', ['10,000', rates.used], ['10', rates.few]));
});
