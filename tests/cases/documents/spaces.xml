<feed xmlns="urn:feed" xmlns:m="urn:meta" xmlns:unused="urn:unused">
  <entry m:id="1"><title>One</title><m:rank>3</m:rank></entry>
  <entry m:id="2" xmlns:m="urn:other"><title xml:lang="fr">Deux</title><m:rank>1</m:rank></entry>
  <entry m:id="3"><title xmlns="">Three<part xmlns:x="urn:x" x:n="1"/></title></entry>
  <f:entry xmlns:f="urn:feed" m:id="4"><f:title>Four</f:title><entry m:id="5"><title>Five</title></entry></f:entry>
  <q:link xmlns:q="urn:q?a=1&amp;b=2" to="1"/>
</feed>
