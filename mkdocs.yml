site_name: jaxtail
site_description: Heavy-tailed losses on JAX
strict: true
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

extra_css: [tables.css]

markdown_extensions: [md_in_html, pymdownx.highlight, pymdownx.superfences, pymdownx.details]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: [ok, message]
            members_order: source
            separate_signature: true
            filters: ["!^_"]
            docstring_options: { warn_missing_types: false }
            extensions: [docs/fence_examples.py]

hooks: [docs/run_examples.py]

exclude_docs: "*.py"

nav:
  - index.md
  - Guides:
      - guides/first-analysis.md
      - guides/open-claims.md
      - guides/claims-within-bounds.md
      - guides/pricing-a-layer.md
      - guides/quoting-a-renewal.md
      - guides/floods-and-storms.md
      - guides/monte-carlo.md
      - guides/gradients.md
      - guides/reins-and-scipy.md
      - guides/architecture.md
  - Manual:
      - choosing.md
      - claims.md
      - tails.md
      - automatic.md
      - checking.md
      - models.md
      - pricing.md
      - renewals.md
      - covariates.md
      - series.md
      - replicates.md
      - command-line.md
      - files.md
      - contracts.md
      - dependencies.md
  - Evidence:
      - league.md
      - renewal-scores.md
      - The papers' studies:
          - studies.md
          - studies/kernel_errors.md
          - studies/underreported_years.md
          - studies/layer_validation.md
          - studies/tail_errors.md
          - studies/corrected_densities.md
          - studies/filtered_densities.md
          - studies/expert_opinion.md
          - studies/bias_reduction.md
          - studies/quantile_intervals.md
      - departures.md
      - speed.md
      - gpu.md
  - Reference:
      - reference/claims.md
      - reference/tails.md
      - reference/uncertainty.md
      - reference/distributions.md
      - reference/models.md
      - reference/risk.md
      - reference/series.md
      - reference/plots.md
