# `make docs` has docs/build.py lay the pages out in build/manual, and Zensical build them.
site_name: convpolar
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false  # So that the site opens from a disk.

theme:
  font: false  # Nothing is fetched from elsewhere.
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]

extra_css: [docs/site.css]

validation:
  invalid_links: true
  invalid_link_anchors: true

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_options: {returns_multiple_items: false}
            docstring_section_style: list
            extensions: [docs/build.py:PlainDefaults]
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: README.md
  - Tutorials:
      - docs/tutorials/firmware.md
      - docs/tutorials/margin.md
      - docs/tutorials/figure.md
      - docs/tutorials/pool.md
  - Codes and decoders:
      - docs/method.md
      - docs/lists.md
      - docs/codes.md
      - docs/shaping.md
      - docs/rivals.md
      - docs/arithmetic.md
      - docs/states.md
      - docs/side-information.md
  - Channels:
      - docs/channels.md
      - docs/symbols.md
      - docs/reads.md
  - Measured links:
      - docs/planning.md
      - docs/traces.md
      - docs/captures.md
      - docs/waveforms.md
      - docs/front-end.md
  - Simulation:
      - docs/campaigns.md
      - docs/rare.md
      - docs/bounds.md
      - docs/reproduction.md
      - docs/networks.md
  - Deployment:
      - docs/receivers.md
      - docs/packets.md
      - docs/pools.md
      - docs/streams.md
      - docs/exchange.md
  - Reference:
      - docs/api.md
      - docs/commands.md
      - docs/files.md
      - docs/refusals.md
      - docs/performance.md
      - docs/glossary.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
      - docs/engine.md
