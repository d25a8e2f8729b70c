site_name: eegframe
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
extra_css: [site.css]
hooks: [docs/reference_pages.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - concepts.md
  - Tutorials: [tutorials/emergence.md, tutorials/polarity.md, tutorials/connectome.md]
  - formats.md
  - study-files.md
  - measures.md
  - statistics.md
  - graphs.md
  - extending.md
  - luna.md
  - cluster.md
  - validation.md
  - speed.md
  - architecture.md
