"""Give the Robinson-Foulds distance between two trees.

Trees may be Newick, NEXUS, NeXML or phyloXML. "Missing" clusters are in A only, "extra" in B only.

examples:
  tomophylo compare truth.nwk found.nwk --plot both.png
  tomophylo infer probes.csv | tomophylo compare truth.nwk - --json
"""

from argparse import ArgumentParser, Namespace

from tomophylo.cli.outputs import check_outputs, check_plot, show
from tomophylo.model.errors import listing

_SHOWN, _NAMES_SHOWN = 20, 12  # about a screen of clusters, and a line of names


def add_arguments(parser: ArgumentParser) -> None:
    """Add this command's flags."""
    add = parser.add_argument
    add("a", metavar="A", help="the reference tree, or - for standard input")
    add("b", metavar="B", help="the other tree")
    add("--unrooted", action="store_true", help="ignore the roots and compare splits")
    add("--common", action="store_true", help="compare on the leaves that both trees have")
    add("--json", action="store_true", help="print JSON, with every cluster")
    add("--plot", metavar="PICTURE", help="draw the trees face to face: .png, .svg or .pdf")
    add("--encoding", metavar="E", help="the code page of text that is not Unicode")


def run(options: Namespace) -> None:
    """Print the distances and the clusters that differ."""
    import json

    import tomophylo as tp

    check_outputs(["-", options.plot], [options.a, options.b])
    check_plot(options.plot)
    a, b = (tp.read_tree(path, encoding=options.encoding) for path in (options.a, options.b))
    how = {"rooted": not options.unrooted, "common": options.common}
    result = tp.compare_trees(a, b, **how)
    if options.plot:
        from tomophylo.report.plots import figures

        axes = figures.new_axes(figures.comparison_size(a), shown=False)
        tp.plot_comparison(a, b, axes, titles=(options.a, options.b), **how)
        figures.save(axes.figure, options.plot)
    if options.json:
        show(json.dumps(vars(result)))
        return
    show(f"RF {result.rf} ({'rooted' if result.rooted else 'unrooted'}, {result.leaves:,} leaves)")
    show(f"normalized RF {result.normalized_rf:.4g}")
    if result.weighted_rf is not None:
        show(f"weighted RF {result.weighted_rf:.6g}")
    for kind, clusters in (("missing", result.missing), ("extra", result.extra)):
        for cluster in clusters[:_SHOWN]:
            show(f"{kind}: {listing(cluster, _NAMES_SHOWN)}")
        if len(clusters) > _SHOWN:
            show(f"{kind}: {len(clusters) - _SHOWN:,} more clusters (see --json)")
