"""Give the site (`make site`) the README as its home page, and a reference made from the docstrings."""

import re
import runpy
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]


def on_files(files, config):
    home = re.sub(r"\[([^]]*)\]\((?!docs/|https:)[^)]*\)", r"\1", (ROOT / "README.md").read_text("utf-8"))
    reference = runpy.run_path(str(ROOT / "workflows/reference_pages.py"))["python_reference"]()
    files.append(File.generated(config, "index.md", content=home.replace("](docs/", "](")))
    files.append(File.generated(config, "reference.md", content=reference))
    return files


def on_page_markdown(markdown, page, **_):
    """Links to other files of the repository become plain text, once those are known to exist."""

    def unlinked(link):
        if not (ROOT / link[2]).exists():
            raise FileNotFoundError(f"{page.file.src_uri} links to {link[2]}")
        return link[1]

    return re.sub(r"\[([^]]*)\]\(\.\./([^)]*)\)", unlinked, markdown)
