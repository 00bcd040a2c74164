"""Usage: probe.py PEER FLOWS PACKETS_A_SECOND SECONDS

Prints "ready", and waits for a line. Then it sends numbered UDP packets to the peer's probe at an even pace,
one flow after the other, and prints the numbers of the peer's packets that did not arrive.
"""
import socket
import sys
import time

PORT = 7000
SO_RCVBUFFORCE = 33
PATIENCE = 1

peer = sys.argv[1]
flows, rate, seconds = map(int, sys.argv[2:])
total = rate * seconds


def bound(port):
    udp = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    udp.bind(("::", port))
    return udp


senders = [bound(PORT + 1 + flow) for flow in range(flows)]
receiver = bound(PORT)
# Room for all the packets, so that none is lost here.
receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, total * 2048)
receiver.settimeout(PATIENCE)
print("ready", flush=True)
sys.stdin.readline()

start = time.monotonic()
for number in range(total):
    time.sleep(max(0, start + number / rate - time.monotonic()))
    senders[number % flows].sendto(number.to_bytes(4, "big"), (peer, PORT))

missing = set(range(total))
try:
    while missing:
        missing.discard(int.from_bytes(receiver.recv(4), "big"))
except TimeoutError:
    pass
print(sorted(missing))
