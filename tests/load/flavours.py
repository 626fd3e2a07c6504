"""Small GraphML files as several tools write them. The names are invented."""

from tests.load.reading import graphml_of

APOC_FOR_GEPHI = graphml_of("""
<key id="name" for="node" attr.name="name"/><key id="TYPE" for="node" attr.name="TYPE"/>
<key id="labels" for="node" attr.name="labels"/>
<key id="label" for="edge" attr.name="label"/><key id="TYPE" for="edge" attr.name="TYPE"/>
<graph id="G" edgedefault="directed">
<node id="g0" labels=":Baker:Voter"><data key="TYPE">:Baker:Voter</data><data key="name">Ilsa</data></node>
<node id="g1" labels=":Shop"><data key="TYPE">:Shop</data><data key="name">Crumb</data></node>
<edge id="e0" source="g0" target="g1" label="RUNS"><data key="label">RUNS</data><data key="TYPE">RUNS</data></edge>
</graph>""")

APOC_FOR_TINKERPOP = graphml_of("""
<key id="name" for="node" attr.name="name"/><key id="labelV" for="node" attr.name="labelV"/>
<key id="labelE" for="edge" attr.name="labelE"/>
<graph id="G" edgedefault="directed">
<node id="t0"><data key="labelV">Baker:Voter</data><data key="name">Ilsa</data></node>
<node id="t1"><data key="labelV">Shop</data><data key="name">Crumb</data></node>
<edge id="e0" source="t0" target="t1"><data key="labelE">RUNS</data></edge>
</graph>""")

TINKERPOP_2 = graphml_of("""
<key id="name" for="node" attr.name="name" attr.type="string"/>
<graph id="G" edgedefault="directed">
<node id="b0"><data key="name">Ilsa</data></node><node id="b1"><data key="name">Crumb</data></node>
<edge id="b2" source="b0" target="b1" label="runs"/><edge id="b3" source="b0" target="b1" label="owns"/>
</graph>""")

YED = graphml_of("""
<key id="d0" for="node" yfiles.type="nodegraphics"/><key id="d1" for="edge" yfiles.type="edgegraphics"/>
<graph id="G" edgedefault="directed">
<node id="y0"><data key="d0"><y:UMLClassNode><y:NodeLabel>Oven</y:NodeLabel></y:UMLClassNode></data></node>
<node id="y1" yfiles.foldertype="group"><data key="d0"><y:ProxyAutoBoundsNode><y:Realizers active="1">
<y:GroupNode><y:NodeLabel>Open</y:NodeLabel></y:GroupNode><y:GroupNode><y:NodeLabel>Kitchen</y:NodeLabel></y:GroupNode>
</y:Realizers></y:ProxyAutoBoundsNode></data><graph id="y1:">
<node id="y2"><data key="d0"><y:ShapeNode><y:NodeLabel/><y:NodeLabel>12</y:NodeLabel></y:ShapeNode></data></node>
</graph></node>
<edge id="e0" source="y0" target="y1"><data key="d1"><y:GenericEdge><y:EdgeLabel>in</y:EdgeLabel></y:GenericEdge></data>
</edge></graph>""")
