site_name: motionforecast
site_description: Forecast how people and animals will move, from a few seconds of their skeleton.
use_directory_urls: false  # So that site/index.html also opens without a server.

nav:
  - Home: index.md
  - Quick start: quickstart.md
  - Tutorials:
      - For a researcher: tutorials/researcher.md
      - For an animator: tutorials/animator.md
      - For an animal lab: tutorials/animal_lab.md
  - How to:
      - Forecast and train on your recordings: recordings.md
      - Fill gaps and mend slips: filling.md
      - Forecast several futures: futures.md
      - Sample long futures: sampling.md
      - Run experiments: experiments.md
      - Add your own parts: extending.md
      - Score a model that lives elsewhere: scoring.md
      - Read a report: report.md
      - Use GPUs, SLURM and W&B: scale.md
      - Work with video: video.md
  - Reference:
      - Commands: reference/commands.md
      - Python:
          - Motions and files: reference/motions.md
          - Forecasting and filling: reference/forecasting.md
          - Pictures and video: reference/pictures.md
          - Networks: reference/networks.md
          - Modules, data and metrics: reference/training.md
          - Geometry: reference/geometry.md
      - Reading files: formats.md
      - Writing files: writing.md
      - Models: models.md
      - The pretrained model: pretrained.md
      - Data sets and metrics: data.md
      - Glossary: glossary.md
  - Measurements:
      - Results: results.md
      - Leaderboards: leaderboards.md
      - More ablations: ablations.md
      - Long forecasts and samples: long_term.md
      - Rendered video: video_results.md
      - Speed and memory: performance.md
  - Development: development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The site loads nothing from elsewhere.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Dark}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Light}
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [scripts/docs_commands.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [scripts/docs_sections.py]
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
