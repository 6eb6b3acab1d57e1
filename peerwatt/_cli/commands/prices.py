from typing import Annotated

import typer

from peerwatt._cli.live_flags import RunOption
from peerwatt_schemas.errors import InputError


def command(
    follow: Annotated[bool, typer.Option("--follow", help="Stay, and take new prices as they come.")] = False,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="Where the topic is.")] = None,
    topic: Annotated[str | None, typer.Option(help="Take them from here. Default: from the files.")] = None,
    max_price: Annotated[
        float | None, typer.Option(help="Refuse a price further from zero. Default: 30 typical prices.")
    ] = None,
    run: RunOption = None,
) -> None:
    """Give a live run its supplier's coming prices, from the community's files or from a topic."""
    from peerwatt._cli.site import find_site
    from peerwatt._run.broker_url import parse_broker
    from peerwatt._run.live.price_sources import PriceSources

    if (broker is None) != (topic is None):
        raise InputError("--broker and --topic go together")
    if max_price is not None and not max_price > 0:
        raise InputError(f"--max-price: expected a price above 0, got {max_price:g}")
    sources = PriceSources(find_site(run), max_price, lambda text: print(text, flush=True), follow=follow)
    if broker is not None and topic is not None:
        sources.from_topic(parse_broker(broker), topic)
    else:
        sources.from_files()
