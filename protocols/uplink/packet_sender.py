"""The station's side of the protocol on one connection."""

import time
from collections.abc import Callable

from ..wire.event_store import AlertStore
from ..wire.messages import Status
from ..wire.sound_pieces import SoundStore
from .flow_control import FlowControl
from .packet_builder import Packet, PacketBuilder
from .packets import EventBatch, Hello, Packer, Reply, StatusPacket
from .settings_receiver import SettingsReceiver


class PacketSender:
    """Sends alerts, then the status, then sounds, then requests for files, then the backlog.

    New alerts and the status follow the hello without waiting for a reply, which on a slow link
    saves them a round trip.
    """

    def __init__(
        self,
        hello: Hello,
        store: AlertStore,
        sounds: SoundStore | None,
        thrifty: bool,
        send: Callable[[bytes], None],
        changes: SettingsReceiver | None = None,
    ) -> None:
        self._thrifty, self._send, self._changes = thrifty, send, changes
        self._packer, self._flow = Packer(), FlowControl()
        self._builder = PacketBuilder(store, sounds, hello.held)
        self._unanswered: list[EventBatch] = []  # sent before the first reply
        self.busy = False
        self.answered = False
        self.status: Status | None = None
        """The one to send next."""
        self._send_packet((hello, b""))

    @property
    def overdue(self) -> bool:
        return self._flow.overdue(time.monotonic())

    @property
    def has_pending_sound(self) -> bool:
        return self._builder.has_pending_sound

    @property
    def settled(self) -> bool:
        """Just after `send_pending`: whether the shore has stored all that it wants."""
        return self._flow.idle and not (self.busy or self.status or self.has_pending_sound)

    def handle_reply(self, reply: Reply) -> None:
        self._flow.record_read(reply.read, time.monotonic())
        self._builder.handle_reply(reply, first=not self.answered)
        while self._unanswered:
            self._builder.mark_sent(self._unanswered.pop())
        self.answered = True
        if reply.busy is not None:
            self.busy = reply.busy

    def send_pending(self) -> None:
        if not self._flow.has_room(urgent=True):
            return
        if packet := self._builder.new_alerts():
            self._send_packet(packet)
        if self.status is not None:
            self._send_packet((StatusPacket(), self.status.model_dump_json().encode()))
            self.status = None
        while self.answered and not self.busy and self._flow.has_room():
            size = self._flow.packet_bytes
            packet = self._builder.old_alerts(size) or self._builder.sound(size)
            if packet is None and self._changes and (request := self._changes.next_request()):
                packet = request, b""
            if packet is None and not self._thrifty:
                packet = self._builder.others(size)
            if packet is None:
                return
            self._send_packet(packet)

    def _send_packet(self, packet: Packet) -> None:
        if not self.answered and isinstance(packet[0], EventBatch):
            self._unanswered.append(packet[0])
        frame = self._packer.pack(*packet)
        self._flow.record_sent(len(frame), time.monotonic())
        self._send(frame)
