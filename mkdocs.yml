# The manual as a site: `mkdocs serve`, or `mkdocs build --strict`. `./setup.sh --lint` installs MkDocs.
site_name: afnet
site_description: Detect atrial fibrillation in ECG, and train your own models
copyright: afnet is for research, and is not a medical device.
use_directory_urls: false  # The built pages then also open straight from disk.

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/classify.md
      - tutorials/cross-validate.md
      - tutorials/sweep-and-export.md
      - tutorials/own-classes.md
      - tutorials/own-network.md
  - Guide:
      - Using afnet:
          - using/recordings.md
          - using/findings.md
          - using/episodes.md
          - using/holter.md
          - using/formats.md
          - using/export.md
      - Training:
          - Runs: training/runs.md
          - training/data.md
          - From Python: training/python.md
          - training/tasks.md
          - training/more-data.md
          - training/models.md
          - training/raw-leads.md
          - training/networks.md
          - Episode models: training/episodes.md
          - training/evaluation.md
          - training/sweeps.md
          - training/gpus.md
  - Reference:
      - "API: afnet": api/afnet.md
      - "API: afnet.learners": api/learners.md
      - reference/model-card-strips.md
      - reference/model-card-episodes.md
      - reference/model-card-detector.md
      - reference/model-card-beat-types.md
      - reference/model-card-ventricular.md
      - reference/model-card-af-locator.md
      - reference/results.md
      - reference/speed.md
      - reference/papers.md
      - reference/interference.md
      - reference/databases.md
      - reference/features.md
      - reference/glossary.md
  - Changelog: repository/CHANGELOG.md
  - Architecture: architecture.md

# docs/tools/hooks.py adds the files that pages link to outside docs/, under repository/.
hooks: [docs/tools/hooks.py]
not_in_nav: /repository/
exclude_docs: /tools/
watch: [afnet]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Web fonts would come from another host.
  icon:
    logo: material/heart-pulse
  palette:
    primary: blue grey
    accent: red
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
extra_css: [site.css]
extra:
  generator: false

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      # GitHub's anchors, so that one link serves the plain files and the site.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            extensions: [docs/tools/lazy_names.py]
            heading_level: 3
            members: false  # Most methods are internal, so each entry lists its public ones.
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
