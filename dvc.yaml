# The pipeline, for every case in params.yaml. A stage learns its case from DVC_STAGE, so no name
# passes through a shell. Outputs persist: a stage writes beside them and swaps when it has succeeded.
stages:
  forecast:
    foreach: ${cases}
    do:
      cmd: python -m stages.forecast
      params:
        - cases.${key}.forecast
        - gridwright.stamp: [version, code]
      deps:
        - data/raw/${key}
        - stages/forecast.py
        - src/gridwright/arrays.py
        - src/gridwright/errors.py
        - src/gridwright/forecast
        - src/gridwright/language/__init__.py
        - src/gridwright/language/catalogue.py
        - src/gridwright/language/currency.py
        - src/gridwright/language/technologies.py
        - src/gridwright/settings.py
        - src/gridwright/tables
        - src/gridwright/version.py
        - src/gridwright/workspace
      outs:
        - data/forecast/${key}/tables: {persist: true}
      plots:
        - data/forecast/${key}/forecast.csv:
            {persist: true, cache: false, template: plots/lines.json, x: x, y: y, x_label: year, y_label: value}

  prepare:
    foreach: ${cases}
    do:
      cmd: python -m stages.prepare
      params:
        - cases.${key}.study
        - cases.${key}.prepare
        - cases.${key}.scenarios
        - gridwright.stamp: [version, code]
      deps:
        - data/raw/${key}
        - data/forecast/${key}/tables
        - stages/prepare.py
        - src/gridwright/arrays.py
        - src/gridwright/components
        - src/gridwright/errors.py
        - src/gridwright/finance
        - src/gridwright/forecast
        - src/gridwright/language/__init__.py
        - src/gridwright/language/catalogue.py
        - src/gridwright/language/currency.py
        - src/gridwright/language/technologies.py
        - src/gridwright/network
        - src/gridwright/reliability
        - src/gridwright/settings.py
        - src/gridwright/studies/${item.study}/inputs
        - src/gridwright/studies/${item.study}/model
        - src/gridwright/studies/${item.study}/study.py
        - src/gridwright/studies/common
        - src/gridwright/tables
        - src/gridwright/version.py
        - src/gridwright/workspace
      outs:
        - data/prepared/${key}: {persist: true}

  solve:
    foreach: ${cases}
    do:
      cmd: python -m stages.solve
      params:
        - cases.${key}.study
        - cases.${key}.scenarios
        - cases.${key}.solve
        - gridwright.stamp: [version, code]
      deps:
        - data/prepared/${key}
        - stages/solve.py
        - src/gridwright/arrays.py
        - src/gridwright/components
        - src/gridwright/cores.py
        - src/gridwright/errors.py
        - src/gridwright/finance
        - src/gridwright/language/__init__.py
        - src/gridwright/language/catalogue.py
        - src/gridwright/language/currency.py
        - src/gridwright/language/technologies.py
        - src/gridwright/network
        - src/gridwright/programs
        - src/gridwright/reliability
        - src/gridwright/search
        - src/gridwright/settings.py
        - src/gridwright/studies/${item.study}/audit
        - src/gridwright/studies/${item.study}/inputs
        - src/gridwright/studies/${item.study}/methods
        - src/gridwright/studies/${item.study}/model
        - src/gridwright/studies/${item.study}/study.py
        - src/gridwright/studies/common
        - src/gridwright/tables
        - src/gridwright/version.py
        - src/gridwright/workers.py
        - src/gridwright/workspace
      outs:
        - data/results/${key}/tables: {persist: true}
        - data/results/${key}/summary.json: {persist: true, cache: false}
      metrics:
        - data/results/${key}/metrics.json: {persist: true, cache: false}
      plots:
        - data/results/${key}/convergence.csv:
            {persist: true, cache: false, template: plots/lines.json, x: x, y: y, x_label: evaluations, y_label: objective}
        - data/results/${key}/front.csv:
            {persist: true, cache: false, template: plots/lines.json, x: x, y: y, x_label: first, y_label: second}

  language:
    cmd: python -m stages.language
    deps:
      - params.yaml
      - stages/language.py
    outs:
      - data/summaries/language.txt: {persist: true}

  report:
    foreach: ${cases}
    do:
      cmd: python -m stages.report
      params:
        - cases.${key}
      deps:
        - data/raw/${key}
        - data/forecast/${key}/tables
        - data/prepared/${key}
        - data/results/${key}/tables
        - data/summaries/language.txt
        - gridwright.stamp
        - stages/report.py
        - src/gridwright/arrays.py
        - src/gridwright/components
        - src/gridwright/cores.py
        - src/gridwright/errors.py
        - src/gridwright/finance
        - src/gridwright/forecast
        - src/gridwright/language
        - src/gridwright/network
        - src/gridwright/programs
        - src/gridwright/reliability
        - src/gridwright/report
        - src/gridwright/settings.py
        - src/gridwright/studies/${item.study}
        - src/gridwright/studies/common
        - src/gridwright/tables
        - src/gridwright/version.py
        - src/gridwright/workers.py
        - src/gridwright/workspace
      outs:
        - reports/${key}: {persist: true}
        - data/summaries/${key}.json: {persist: true}

  index:
    cmd: python -m stages.index
    params:
      - cases
    deps:
      - data/summaries
      - gridwright.stamp
      - stages/index.py
      - src/gridwright/language
      - src/gridwright/report
      - src/gridwright/workspace
    outs:
      - reports/index.html: {persist: true}
