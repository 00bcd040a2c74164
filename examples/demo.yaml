# Two spines and three leaves, with a host behind the first leaf and two behind the last.
#
#   sudo sr6 lab up examples/demo.yaml
#
# The shortest way between the hosts is leaf1, either spine, leaf3. One policy sends the server's traffic the
# long way, through leaf2. The other pins the storage host's to one cable of a bundle. What comes back takes the
# shortest way.

nodes:
  leaf1:
    policies:
      - name: detour
        steer: [2001:db8:100:2::/64, 10.100.2.0/24] # the server's networks
        to: leaf3
        paths:
          - segments: [spine1, leaf2, spine2]
      - name: one-cable
        steer: [2001:db8:100:3::/64] # the storage host's network
        to: leaf3
        paths:
          - segments: [{ from: spine1, to: leaf3, member: to-leaf3.m2 }]
          - segments: [{ from: spine1, to: leaf3, member: to-leaf3.m3 }]
  leaf2:
  leaf3:
  spine1:
  spine2:

links:
  - [leaf1, spine1]
  - [leaf1, spine2]
  - [leaf2, spine1]
  - [leaf2, spine2]
  - { between: [leaf3, spine1], members: 3, ends: { spine1: { bundle-members: true } } }
  - [leaf3, spine2]

hosts:
  client: { behind: leaf1 }
  server: { behind: leaf3 }
  storage: { behind: leaf3 }
