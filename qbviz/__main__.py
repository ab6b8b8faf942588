from qbviz.cli import main

raise SystemExit(main())
