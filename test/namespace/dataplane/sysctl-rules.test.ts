import { expect, test } from 'vitest';
import {
  ebpfSysctlWarnings,
  seg6SysctlWarnings,
  SYSCTL_RULES,
  violationOf,
} from '../../../src/dataplane/host/sysctl-rules.js';
import { writeSysctl } from '../../../src/linux/sysctl.js';
import { Namespace } from '../../support/namespace.js';
import { localSid } from './ebpf/desired-state.js';

test('both back ends name a harmful sysctl alike, as sysctl(8) spells it', () => {
  const host = new Namespace();
  host.connect('eth1.7', host, 'far');
  host.enter();
  for (const family of ['ipv4', 'ipv6']) writeSysctl(`net/${family}/conf/all/forwarding`, '1');
  const warnings = () => [
    ...ebpfSysctlWarnings(['eth1.7']),
    ...seg6SysctlWarnings([localSid('fc00::1', 'End')], ['eth1.7']),
  ];
  expect(warnings()).toEqual([]);

  writeSysctl('net/ipv6/conf/eth1.7/disable_ipv6', '1');
  const name = 'net.ipv6.conf.eth1/7.disable_ipv6';
  expect(warnings()).toEqual([
    `${name} is 1, so the kernel drops SRv6 and decapsulated IPv6 there; run sysctl -w ${name}=0`,
    `${name} is 1, so the kernel drops all SRv6 that arrives on eth1.7; set it to 0`,
  ]);
  expect(violationOf(SYSCTL_RULES.ipv4Forwarding, 'absent')).toBeUndefined();
});
