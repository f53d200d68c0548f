# For Zensical, which reads MkDocs' format.
site_name: linksim
site_description: A link-level simulator for physical-layer security
strict: true
use_directory_urls: false  # so that site/ can be read from the disk too
docs_dir: build/manual  # written by docs/stage.py
validation:
  anchors: warn
theme:
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
nav:
  - Start: index.md
  - tutorial.md
  - gallery.md
  - Studies: [scenarios.md, results.md, figures.md, clusters.md]
  - The system: [model.md, channels.md, own-channels.md, relay.md, radios.md, channel-knowledge.md, eavesdroppers.md]
  - Schemes: [schemes.md, causal.md, antennas.md, surface.md, real-cell.md, paper.md]
  - Codes: [codes.md, link-adaptation.md, wiretap.md]
  - Methods:
      - methods/sampling.md
      - methods/relay.md
      - methods/oscillators.md
      - methods/waveform-eavesdropper.md
      - methods/measured-rates.md
      - methods/channel-models.md
      - methods/channel-files.md
      - methods/csi.md
      - methods/schemes.md
      - methods/robust.md
      - methods/beamforming.md
      - methods/link-adaptation.md
      - methods/wiretap-bound.md
      - methods/causal.md
      - methods/codes.md
      - methods/intervals.md
      - methods/storage.md
      - methods/workers.md
      - methods/figures.md
  - Evidence: [validation.md, performance.md]
  - reference.md
  - contributing.md
