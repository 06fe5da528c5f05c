"""MkDocs hooks that let the same pages serve as plain files and as a self-contained site.

A page may link to any file of the repository, such as an example, a notebook or the changelog. Each such
file becomes a page under `repository/`, and the link is pointed at that page.
"""

import json
import logging
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
RELATIVE_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
REMOTE_RESOURCE = re.compile(r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]+)')
OUTSIDE_DOCS = "repository/"

log = logging.getLogger("mkdocs.hooks")


def link_target(source: str, link: str) -> str:
    """The path that a link in the file `source` leads to. Both paths start at the repository's root."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def site_path(path: str) -> str:
    """Where a file of the repository stands in the site."""
    if path.startswith("docs/") and not path.startswith("docs/tools"):
        return path.removeprefix("docs/")
    return OUTSIDE_DOCS + path.removesuffix(".md") + ".md"


def with_site_links(markdown: str, source: str) -> str:
    def site_link(match: re.Match) -> str:
        target = link_target(source, match[0])
        if not (ROOT / target).exists():
            return match[0]  # MkDocs reports it, unless it is code that only looks like a link.
        return posixpath.relpath(site_path(target), posixpath.dirname(site_path(source)) or ".")

    return RELATIVE_LINK.sub(site_link, markdown)


def as_markdown(path: str) -> str:
    file = ROOT / path
    if file.is_dir():
        names = sorted(child.name for child in file.iterdir() if not child.name.startswith((".", "__")))
        return f"# {path}/\n\n" + "".join(f"- `{name}`\n" for name in names)
    text = file.read_text("utf-8")
    if file.suffix == ".md":
        return text
    if file.suffix == ".ipynb":
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
        blocks = [f"```python\n{source}\n```" if kind == "code" else source for kind, source in cells]
        return "\n\n".join([*blocks, f"To run this notebook, open `{path}` in Jupyter."])
    return f"# {path}\n\n````{file.suffix[1:] or 'text'}\n{text}\n````\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = [(f"docs/{file.src_uri}", file.content_string) for file in files.documentation_pages()]
    for source, markdown in pages:  # The list grows, since an added page may have links of its own.
        for link in RELATIVE_LINK.findall(markdown):
            target = link_target(source, link)
            uri = site_path(target)
            if uri.startswith(OUTSIDE_DOCS) and uri not in files.src_uris and (ROOT / target).exists():
                pages.append((target, as_markdown(target)))
                files.append(File.generated(config, uri, content=with_site_links(pages[-1][1], target)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    uri = page.file.src_uri
    return markdown if uri.startswith(OUTSIDE_DOCS) else with_site_links(markdown, f"docs/{uri}")


def on_post_page(html: str, page: Page, **_: Any) -> str:
    for address in REMOTE_RESOURCE.findall(html):
        log.warning("%s loads %s from another host.", page.file.src_uri, address)
    return html
