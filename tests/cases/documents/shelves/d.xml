<box id="d"><book year="2020"><title>Epsilon</title></book></box>
