"""`ecimg plugins`."""


def plugins() -> None:
    """List what the installed plugins offer, and any that failed to load."""
    from ecimg.registry.plugins import Registry

    registry = Registry()
    width = max((len(name) for offers in registry.offers.values() for name in offers), default=0)
    for kind, offers in registry.offers.items():
        print(f"{kind}:")
        for name, offer in sorted(offers.items()):
            print(f"  {name:{width}}  {offer.package}")
    if registry.failures:
        print("failed to load:")
    for failure in registry.failures:
        print(f"  {failure.package}: {failure.reason}")
