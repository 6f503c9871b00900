site_name: hullmarket
site_dir: build/site
strict: true

nav:
  - Home: index.md
  - Tutorial:
      - From tables to a report: tutorial.md
      - In a notebook: notebook.md
      - "Worked study: four seasons": seasons.md
      - "Worked study: traders": virtuals.md
  - Guides:
      - Replay a real market: replay.md
      - Other tools' formats: formats.md
      - Batches: batches.md
      - The report: report.md
      - Where uplift goes: uplift.md
      - Agents: agents.md
      - Incentives: incentives.md
      - Mesa and PettingZoo: modelling.md
      - Solvers: solvers.md
  - Concepts:
      - Pricing rules and settlement: rules.md
      - Shortage, reserve and security: market.md
      - Real time: real-time.md
      - Order books and the European rule: orders.md
      - Which findings hold: findings.md
      - The model: model.md
      - Ways to the hull price: methods.md
      - Does it match reality?: reality.md
      - Performance: performance.md
      - Architecture: architecture.md
  - Reference:
      - Commands: commands.md
      - Study file: study.md
      - Tables: tables.md
      - Cases: cases.md
      - Database: database.md
      - Python: python.md
      - Functions and classes: api.md
      - Upgrading: upgrading.md
      - Literature: references.md

theme:
  name: material
  font: false
  palette: { primary: blue grey }
  icon: { logo: material/transmission-tower }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

exclude_docs: theme/*.py
extra_css: [theme/manual.css]
extra:
  generator: false
  polyfills: [theme/iframe-worker.js]

hooks: [docs/theme/pages.py, docs/theme/typeset.py, docs/theme/offline.py]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_labels: false
            members_order: source
            docstring_section_style: list
            # The named members serve the simulator itself.
            filters: ["!^_", "!^(at_offered_cost|in_dollars|in_spell_of|of_setup|refuse_as_output|register_agent|whole)$"]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
