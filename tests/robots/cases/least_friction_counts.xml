<mujoco>
  <option gravity="5 0 -9.81" cone="elliptic" fricmix="min"/>
  <worldbody>
    <geom type="plane" size="5 5 .1" friction=".2"/>
    <body pos="0 0 .05"><joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/><geom size=".05"/></body>
  </worldbody>
</mujoco>
