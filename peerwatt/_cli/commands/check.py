import dataclasses

from peerwatt._cli.commands import CommunityArgument


def command(community: CommunityArgument) -> None:
    """List every mistake in a community file, or else each member's totals and the range of its prices."""
    from peerwatt._cli.check_report import print_figures
    from peerwatt._loader.community_file import load
    from peerwatt._run.split import split
    from peerwatt._run.terminal import describe

    loaded = load(community)
    # Some mistakes show only when a design lays the community out on its grid.
    split(loaded, "check", "")
    print(describe(loaded), flush=True)
    print_figures(loaded.community)
    for link in loaded.below:
        print(describe(dataclasses.replace(link.loaded, notes=())), flush=True)
        print_figures(link.loaded.community)
    print("No mistakes found.")
