# Two spines and three leaves, with a host behind the first leaf and another behind the last.
#
#   sudo sr6 lab up examples/demo.yaml
#
# The shortest way between the hosts is leaf1, either spine, leaf3. The policy sends their traffic the long
# way, through leaf2, and what comes back takes the shortest way.

nodes:
  leaf1:
    policies:
      - name: detour
        steer: [2001:db8:100:2::/64, 10.100.2.0/24] # the server's networks
        to: leaf3
        paths:
          - segments: [spine1, leaf2, spine2]
  leaf2:
  leaf3:
  spine1:
  spine2:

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
