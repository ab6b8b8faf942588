from qbviz.pages.learn import page

page().servable(title="qbviz")
