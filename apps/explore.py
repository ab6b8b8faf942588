from qbviz.pages.explore import page

page().servable(title="qbviz")
