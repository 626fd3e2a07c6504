// The graph that release 85775d8 made of the files in earlier_load.py, with `hin load` for each of LOADS.
// Printed by `python -m tests.load.earlier_load FOLDER_WITH_THAT_RELEASE`. Do not edit it.
CREATE CONSTRAINT FOR (n:`Baker:Voter`) REQUIRE n.`id` IS UNIQUE;
CREATE CONSTRAINT FOR (n:`Boat`) REQUIRE n.`code` IS UNIQUE;
CREATE CONSTRAINT FOR (n:`Buyer`) REQUIRE n.`name` IS UNIQUE;
CREATE CONSTRAINT FOR (n:`Day`) REQUIRE n.`day` IS UNIQUE;
CREATE CONSTRAINT FOR (n:`Node`) REQUIRE n.`id` IS UNIQUE;
CREATE CONSTRAINT FOR (n:`Port`) REQUIRE n.`code` IS UNIQUE;
CREATE CONSTRAINT FOR (n:`Shop`) REQUIRE n.`id` IS UNIQUE;
CREATE CONSTRAINT FOR (n:`Tool`) REQUIRE n.`code` IS UNIQUE;
CREATE (n0:`Tool` {`code`: 1, `shelf no`: 12, `version`: 1.1})
CREATE (n1:`Tool` {`code`: 2, `shelf no`: 40, `version`: 1.1})
CREATE (n2:`Day` {`day`: "2021-07-03"})
CREATE (n3:`Boat` {`code`: "007"})
CREATE (n4:`Port` {`code`: 12})
CREATE (n5:`Buyer` {`name`: 5})
CREATE (n6:`Node` {`TYPE`: ":Baker:Voter", `id`: "g0", `name`: "Ilsa"})
CREATE (n7:`Node` {`TYPE`: ":Shop", `id`: "g1", `name`: "Crumb"})
CREATE (n8:`Baker:Voter` {`id`: "t0", `name`: "Ilsa"})
CREATE (n9:`Shop` {`id`: "t1", `name`: "Crumb"})
CREATE (n10:`Node` {`id`: "b0", `name`: "Ilsa"})
CREATE (n11:`Node` {`id`: "b1", `name`: "Crumb"})
CREATE (n12:`Node` {`id`: "y0"})
CREATE (n13:`Node` {`id`: "y2"})
CREATE (n14:`Node` {`id`: "y1"})
CREATE (n0)-[:`FITS` {`at`: "09:15:00", `digest`: "ab", `levels`: [0.5, 2.5], `remark`: "tight", `since`: date('2020-04-03'), `size`: ["('width', '4')"], `took`: "1 day, 0:00:05", `until`: localdatetime('1816-03-29T05:56:08.066277376'), `version`: 1.1}]->(n1)
CREATE (n0)-[:`FITS` {`count`: 7, `digest`: "\\xff", `gap`: "inf", `since`: date('2020-04-13'), `size`: ["('depth', '5')"], `until`: localdatetime('2024-05-06T00:00:00.000000000'), `version`: 2.0}]->(n1)
CREATE (n5)-[:`ORDERED` {`number`: 10}]->(n0)
CREATE (n5)-[:`ORDERED` {`number`: 11}]->(n0)
CREATE (n5)-[:`REVISED` {`to`: 1.1}]->(n0)
CREATE (n3)-[:`SAILED` {`at`: "{x:1, y:2}", `berth`: 1.5, `crew`: "3", `landed`: "2021-07-03T11:40", `left`: localdatetime('2021-07-03T09:15:00.000000000'), `raw`: [1, -1], `took`: "PT2H", `zoned`: datetime('2021-07-03T09:15:00.000000000+02:00')}]->(n4)
CREATE (n3)-[:`SAILED` {`berth`: 2.0, `left`: localdatetime('2021-07-04T09:15:00.000000001')}]->(n4)
CREATE (n6)-[:`RUNS` {`TYPE`: "RUNS"}]->(n7)
CREATE (n8)-[:`RUNS` {}]->(n9)
CREATE (n10)-[:`RELATED` {}]->(n11)
CREATE (n12)-[:`RELATED` {}]->(n14)
