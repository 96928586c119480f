site_name: altimetry
site_description: Marine gravity, the geoid and the sea floor's depth, from satellite altimetry
use_directory_urls: false  # so that the built pages also open as files
theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from another host
hooks: [workflows/site_hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Start: [tutorial.md, getting-data.md, depth.md, python.md, upgrading.md]
  - Use: [checking.md, running.md, ocean.md, gridding.md, simulating.md, 1987.md]
  - Understand: [method.md, performance.md, architecture.md]
  - Look up: [config.md, products.md, formats.md, missions.md, own-files.md, reference.md]
