# The fabric of demo.yaml, with compressed SIDs (NEXT-CSID, RFC 9800) and reduced encapsulation.
#
#   sudo sr6 lab up examples/compressed.yaml
#   sudo sr6 lab exec client ping -c 3 2001:db8:100:2::2
#
# The whole detour fits in one destination address, so its packets have no SRH. Each router on the way shifts
# its own 16 bits out: fc00:0:4:2:5:3::, then fc00:0:2:5:3::, fc00:0:5:3:: and fc00:0:3::.

nodes:
  leaf1:
    locators: [{ prefix: 'fc00:0:1::/48', next-csid: true }]
    policies:
      - name: detour
        steer: [2001:db8:100:2::/64, 10.100.2.0/24] # the server's networks
        to: leaf3
        encapsulation: reduced
        paths:
          - segments: [spine1, leaf2, spine2]
  leaf2:
    locators: [{ prefix: 'fc00:0:2::/48', next-csid: true }]
  leaf3:
    locators: [{ prefix: 'fc00:0:3::/48', next-csid: true }]
  spine1:
    locators: [{ prefix: 'fc00:0:4::/48', next-csid: true }]
  spine2:
    locators: [{ prefix: 'fc00:0:5::/48', next-csid: true }]

links:
  - [leaf1, spine1]
  - [leaf1, spine2]
  - [leaf2, spine1]
  - [leaf2, spine2]
  - [leaf3, spine1]
  - [leaf3, spine2]

hosts:
  client: { behind: leaf1 }
  server: { behind: leaf3 }
