"""Apprise URLs. Apprise is slow to import, so only a config that has such a URL pays for it."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from lpacfd.config.values import Secret

if TYPE_CHECKING:
    from apprise import Apprise


def scheme_of(url: Secret) -> str:
    return url.reveal().strip().partition("://")[0].lower()


def open_service(url: Secret) -> Apprise:
    """Connects nowhere. A `ValueError` says what is wrong with the URL, without quoting it."""
    import apprise

    # Its log quotes URLs, so none of it reaches ours. Each call's result holds its own lines.
    its_log = logging.getLogger("apprise")
    its_log.propagate = False
    its_log.setLevel(logging.DEBUG)
    # With a timeout of its own it would use threads that hold up the daemon's exit.
    asset = apprise.AppriseAsset(service_timeout=0, async_mode=False)
    asset.app_id, asset.app_desc, asset.app_url = "lpacfd", "lpacfd", ""
    asset.image_url_mask = asset.image_url_logo = ""
    text = url.reveal().strip()
    if "://" not in text:
        raise ValueError("is not a URL such as ntfys://ntfy.sh/my-topic")
    service = apprise.Apprise.instantiate(text, asset)
    if service is None and scheme_of(url) in ("http", "https"):
        raise ValueError("is no address that Apprise knows; for your own, use `type: webhook`")
    if service is None:
        raise ValueError("is not one that Apprise takes; `apprise --dry-run -vv URL` says why")
    if not service.enabled:
        raise ValueError("needs a package that is not installed; `apprise --details` says which")
    return apprise.Apprise(service, asset=asset)
