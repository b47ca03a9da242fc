"""Give the consensus of many trees, with each link's support.

Every tree of each file counts. The consensus goes to standard output as Newick.

examples:
  tomophylo infer probes.csv --bootstrap 200 --replicates boot.nwk
  tomophylo consensus boot.nwk --threshold 0.7 -o consensus.nwk
"""

import sys
from argparse import ArgumentParser, Namespace

from tomophylo.cli.outputs import add_underscore_argument, check_outputs
from tomophylo.model.errors import counted


def add_arguments(parser: ArgumentParser) -> None:
    """Add this command's flags."""
    add = parser.add_argument
    add("trees", nargs="+", metavar="TREES", help="files of trees, or - for standard input")
    add(
        "--threshold",
        type=float,
        default=0.5,
        metavar="X",
        help="the share of the trees that must have a link (default: 0.5, more than half)",
    )
    either = parser.add_mutually_exclusive_group().add_argument
    either("--rooted", action="store_const", const=True, help="take the roots as they are drawn")
    either("--unrooted", dest="rooted", action="store_const", const=False, help="ignore the roots")
    add("--common", action="store_true", help="use the leaves that all the trees have")
    add(
        "-o",
        "--output",
        default="-",
        metavar="TREE",
        help="write the tree here: .nex, .nexml, .xml (phyloXML) or Newick",
    )
    add_underscore_argument(add)
    add("--encoding", metavar="E", help="the code page of text that is not Unicode")


def run(options: Namespace) -> None:
    """Write the consensus, and say what it rests on."""
    import tomophylo as tp

    check_outputs([options.output], options.trees)
    trees = [
        one for path in options.trees for one in tp.read_trees(path, encoding=options.encoding)
    ]
    tree = tp.consensus(trees, options.threshold, rooted=options.rooted, common=options.common)
    tp.write(tree, options.output, bare_underscores=options.bare_underscores)
    print(
        f"{'Rooted' if tree.rooted else 'Unrooted'} consensus of {counted(len(trees), 'tree')}: "
        f"{counted(int((tree.column('support') > 0).sum()), 'inner link')} kept.",
        file=sys.stderr,
    )
