"""A real SMTP server on loopback that keeps what it is sent."""

import email
import email.policy

from aiosmtpd.controller import Controller

from tests.support.environment import free_port, wait_for


class Mailbox:
    """Listens inside its `with` block. It refuses any recipient called `nobody`."""

    def __init__(self):
        self.port = free_port()
        self.url = f"mailto://127.0.0.1:{self.port}?from=lpacfd@plant.example&to=ops@plant.example"
        self.mails = []

    def __enter__(self):
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port)
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.mails.append({"title": mail["Subject"], "message": mail.get_body().get_content()})
        return "250 OK"

    def wait(self, count):
        wait_for(lambda: len(self.mails) >= count, f"{count} mails")
        return self.mails
