"""`lpacfd check --send-test`."""

from concurrent.futures import ThreadPoolExecutor

import click

from lpacfd.alerts.receivers import Receiver, list_receivers
from lpacfd.alerts.telling import Site
from lpacfd.alerts.transport import Undelivered
from lpacfd.config.schema import Config
from lpacfd.errors import InputError, LpacfdError


def try_receivers(config: Config) -> None:
    receivers = list_receivers(config.alerts, Site.of(config))
    if not receivers:
        raise InputError("--send-test: the config has no receiver under `alerts`")
    failures = 0
    with ThreadPoolExecutor(16) as pool:
        for receiver, (took, answer) in zip(receivers, pool.map(_try, receivers), strict=True):
            failures += not took
            click.echo(f"{'sent' if took else 'FAILED':<9} {receiver.name}: {answer}")
    if failures:
        raise LpacfdError(f"{failures} of {len(receivers)} receivers did not take the test")


def _try(receiver: Receiver) -> tuple[bool, str]:
    try:
        return True, receiver.send_test()
    except Undelivered as failure:
        return False, str(failure)
