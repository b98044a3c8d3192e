"""The most that a packet simulation takes on. All but `BACKLOG` are checked before it starts."""

DURATION = 3 * 3600.0
RATE = 1e7  # packets a second, at one site
PACKETS = 2e9  # expected in one run
PACKETS_IN_ALL = 1e11
RUNS = 100_000
SERVICE_SLOTS = 250_000  # services times slots
FLOWS = 100_000  # services times their sites
READINGS = 5_000_000  # syncs times microservices
BACKLOG = 2**21  # packets in flight at once
FOLLOWED = 86_400.0  # how long after the end a packet may still be delivered
