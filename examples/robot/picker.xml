<!-- An arm with six servos, and a parallel gripper whose right finger follows its left. -->
<mujoco model="picker">
  <compiler angle="radian"/>
  <default>
    <joint armature="0.2"/>
    <geom type="capsule" rgba="0.85 0.86 0.9 1"/>
    <position kp="1500" kv="60" forcerange="-60 60"/>
    <default class="finger">
      <joint type="slide" range="0 0.04" armature="0.1"/>
      <geom type="box" size="0.01 0.005 0.03" mass="0.05" rgba="0.2 0.2 0.25 1"/>
    </default>
  </default>
  <worldbody>
    <body name="base">
      <geom fromto="0 0 0.07 0 0 0.1" size="0.06" rgba="0.2 0.2 0.25 1"/>
      <body name="turret" pos="0 0 0.25">
        <joint name="pan" axis="0 0 1" range="-3 3"/>
        <geom fromto="0 0 -0.03 0 0 0" size="0.05" mass="2" rgba="0.88 0.54 0.12 1"/>
        <body name="upper_arm">
          <joint name="shoulder" axis="0 1 0" range="-1.8 1.8"/>
          <geom fromto="0 0 0 0 0 0.35" size="0.035" mass="2"/>
          <body name="forearm" pos="0 0 0.35">
            <joint name="elbow" axis="0 1 0" range="-2.5 2.5"/>
            <geom fromto="0 0 0 0 0 0.12" size="0.03" mass="0.8" rgba="0.88 0.54 0.12 1"/>
            <body name="wrist" pos="0 0 0.3">
              <joint name="roll" axis="0 0 1" range="-3 3"/>
              <geom fromto="0 0 -0.16 0 0 0" size="0.025" mass="0.6"/>
              <body name="flange">
                <joint name="pitch" axis="0 1 0" range="-2 2"/>
                <geom fromto="0 0 0 0 0 0.05" size="0.022" mass="0.3" rgba="0.88 0.54 0.12 1"/>
                <body name="hand" pos="0 0 0.09">
                  <joint name="twist" axis="0 0 1" range="-3 3"/>
                  <geom type="box" size="0.018 0.055 0.015" mass="0.3"/>
                  <site name="grip" pos="0 0 0.06"/>
                  <body name="left_finger" pos="0 0.006 0.046" childclass="finger">
                    <joint name="left" axis="0 1 0"/>
                    <geom/>
                  </body>
                  <body name="right_finger" pos="0 -0.006 0.046" childclass="finger">
                    <joint name="right" axis="0 -1 0"/>
                    <geom/>
                  </body>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <equality>
    <joint joint1="right" joint2="left"/>
  </equality>
  <actuator>
    <position name="pan" joint="pan" ctrlrange="-3 3"/>
    <position name="shoulder" joint="shoulder" ctrlrange="-1.8 1.8"/>
    <position name="elbow" joint="elbow" ctrlrange="-2.5 2.5"/>
    <position name="roll" joint="roll" ctrlrange="-3 3"/>
    <position name="pitch" joint="pitch" ctrlrange="-2 2"/>
    <position name="twist" joint="twist" ctrlrange="-3 3"/>
    <position name="gripper" joint="left" ctrlrange="0 0.04" forcerange="-20 20"/>
  </actuator>
</mujoco>
