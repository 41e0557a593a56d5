# Zensical builds the manual from this file.
site_name: bqbench
site_description: Run, score and compare Bayesian quadrature methods
use_directory_urls: false   # so that site/index.html also works without a server

theme:
  font: false               # the site loads nothing from outside
  features: [navigation.sections, navigation.footer, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Overview: index.md
  - tutorial.md
  - How-to guides:
      - how-to/integrate-a-function.md
      - how-to/integrate-a-simulator.md
      - how-to/analyse-a-simulator.md
      - how-to/estimate-a-probability.md
      - how-to/find-the-best-setting.md
      - how-to/integrate-a-table.md
      - how-to/integrate-related-functions.md
      - how-to/compare-models.md
      - how-to/choose-a-model.md
      - how-to/run-a-study.md
      - how-to/read-results.md
      - how-to/compare-methods.md
      - how-to/benchmark-a-method.md
      - how-to/measure-reliability.md
      - how-to/reproduce-the-survey.md
      - how-to/extend.md
      - how-to/run-on-a-cluster.md
  - Reference:
      - reference/glossary.md
      - reference/limits.md
      - reference/python.md
      - reference/integrate.md
      - reference/inputs.md
      - reference/answers.md
      - reference/probability.md
      - reference/optimum.md
      - reference/tables.md
      - reference/journals.md
      - reference/commands.md
      - reference/config.md
      - reference/models.md
      - reference/inference.md
      - reference/taxonomy.md
      - reference/results.md
      - reference/algorithms.md
      - reference/formulas.md
      - reference/architecture.md
  - Findings:
      - findings/leaderboard.md
      - findings/accuracy.md
      - findings/probability.md
      - findings/optimum.md
      - findings/comparisons.md
      - findings/survey.md
      - findings/speed.md
