"""Link `score` and other public names to the reference, so that pages need no Sphinx markup."""

from collections import defaultdict

from docutils import nodes
from sphinx.util.nodes import make_refnode


def link_names(app, doctree, page):
    entries = defaultdict(list)
    for name, entry in app.env.domains.python_domain.objects.items():
        if entry.objtype in ("class", "function"):
            entries[name.rpartition(".")[2]].append(entry)
    for literal in list(doctree.findall(nodes.literal)):
        found = entries[literal.astext()]
        if len(found) == 1 and isinstance(literal.parent, nodes.paragraph):
            link = make_refnode(app.builder, page, found[0].docname, found[0].node_id, [])
            literal.replace_self(link)
            link += literal


def setup(app):
    app.connect("doctree-resolved", link_names)
