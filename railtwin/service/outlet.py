"""Publishing a live twin's figures and alerts, and knowing whether they get through."""

import time
from collections import deque
from collections.abc import Sequence
from functools import partial

from agents.live.alerts import Alert, Announcer, alert
from connectors.mqtt.broker import EmbeddedBroker
from connectors.mqtt.publisher import Publisher
from connectors.mqtt.topics import Topics
from railtwin.display.kpis import KpiResult
from railtwin.monitoring.monitor import Monitor
from railtwin.service.receivers import Receiver
from storage import operating
from storage.rows import storable

_AGAIN = 5.0  # seconds after which a topic that was refused is tried again
# While the database is away this alert cannot be stored, so only a clean stop says that it is not in force.
_UNSTORABLE = alert("storage_failed", "", "The twin can store.", True)


class Outlet:
    """Publishes what has changed. One thread calls `announce`, and another `remember`.

    The alerts that were told are stored, so that the next start clears those that have ended meanwhile.
    """

    def __init__(
        self,
        monitor: Monitor,
        topics: Topics,
        sender: Publisher | EmbeddedBroker,
        receivers: Sequence[Receiver] = (),
    ) -> None:
        self._receivers = receivers
        self._monitor, self._topics, self._sender = monitor, topics, sender
        self._announcer = Announcer()
        self._published: dict[str, tuple[KpiResult, int]] = {}
        self._refused: dict[str, tuple[float, str]] = {}  # by topic, when and why
        self._answers: deque[tuple[str, Alert | None, str | None]] = deque()  # from the sender's thread
        self._unanswered: dict[str, Alert] = {}
        self._proving = False
        self._proven = 0 if isinstance(sender, Publisher) else sender.connections
        with monitor.turn() as recorder, recorder.snapshot() as connection:
            inherited = list(map(Alert.model_validate_json, operating.read_alerts(connection, recorder.id)))
        for item in inherited:
            self._announcer.doubt(item)
        for receiver in receivers:
            receiver.inherit(inherited)
        self._in_force = self._announcer.told
        self._inherited, self._stored = set(self._in_force), set(self._in_force)

    @property
    def problem(self) -> str | None:
        """Why alerts or figures are not being published."""
        refusal = next((why for _, why in list(self._refused.values())), None)
        unproven = self._proven != self._sender.connections
        return refusal or self._sender.problem or ("The broker has taken no alert yet." if unproven else None)

    @property
    def settled(self) -> bool:
        """Whether the broker has answered the first alert."""
        return bool(self._proven or self._refused or self._sender.problem)

    def announce(self) -> None:
        """Publishes what has changed. What the broker cannot take now is worked out afresh next time."""
        self._hear()
        self._monitor.refresh()
        snapshot, topics, connection = self._monitor.snapshot, self._topics, self._sender.connections
        if self._sender.problem:
            return
        if self._proven == connection and topics.alerts not in self._refused:
            for item in self._announcer.news(snapshot.alerts, snapshot.state.time):
                if not self._tell(item):
                    break
        elif self._is_open(topics.alerts) and not self._proving:
            # Only an alert shows whether alerts are allowed, and this one is true on every new connection.
            text, present = "The twin is connected to the broker.", snapshot.state.time
            proof = alert("broker_lost", "", text, True, status="cleared", time=present)
            done = partial(self._answer, topics.alerts, None)
            self._proving = self._sender.offer(topics.alerts, _json(proof), done=done)
        figures = {f"{topics.kpis}/{name}": kpis for name, kpis in snapshot.windows.items()}
        for topic, kpis in {topics.kpis: snapshot.kpis, **figures}.items():
            latest = kpis, connection  # a broker that has restarted may have lost what it retained
            due = self._published.get(topic) != latest and self._is_open(topic)
            if due and self._sender.offer(topic, _json(kpis), True, partial(self._answer, topic, None)):
                self._published[topic] = latest
        self._hear()

    def remember(self, last: bool = False) -> None:
        """Stores the alerts that the audience may take to be in force. The `last` time is at a clean stop."""
        if last:
            self._hear()
        known = self._in_force if last else {_UNSTORABLE.id: _UNSTORABLE} | self._in_force
        for receiver in self._receivers:
            known = receiver.in_force | known
        if known.keys() != self._stored:
            new = {storable(id): known[id].model_dump_json() for id in known.keys() - self._stored}
            gone = [storable(id) for id in self._stored - known.keys()]
            with self._monitor.turn() as recorder, recorder.database.writing() as connection:
                operating.change_alerts(connection, recorder.id, new, gone)
            self._stored = set(known)

    def _tell(self, item: Alert) -> bool:
        topic, payload, sender = self._topics.alerts, _json(item), self._sender
        if not sender.offer(topic, payload, done=partial(self._answer, topic, item)):
            return False
        self._unanswered[item.id] = item
        if item.id in self._inherited and isinstance(sender, EmbeddedBroker):
            others = {id: greeting for id, greeting in sender.greetings.items() if id != item.id}
            sender.greetings = others | ({item.id: (topic, payload)} if item.status == "cleared" else {})
        return True

    def _is_open(self, topic: str) -> bool:
        return topic not in self._refused or time.monotonic() > self._refused[topic][0] + _AGAIN

    def _answer(self, topic: str, item: Alert | None, refusal: str | None) -> None:
        self._answers.append((topic, item, refusal))

    def _hear(self) -> None:
        while self._answers:
            topic, item, refusal = self._answers.popleft()
            if item and self._unanswered.get(item.id) is item:
                del self._unanswered[item.id]
            if refusal:
                self._refused[topic] = time.monotonic(), refusal
                self._published.pop(topic, None)
                if item:
                    self._announcer.doubt(item)
            else:
                self._refused.pop(topic, None)
            if topic == self._topics.alerts and item is None:
                self._proving, self._proven = False, self._proven if refusal else self._sender.connections
        self._in_force = self._unanswered | self._announcer.told


def _json(data: Alert | KpiResult) -> bytes:
    return data.model_dump_json().encode()
